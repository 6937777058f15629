#!/bin/bash
# Needs bash 4.2 and Slurm's commands, and the two .sbatch files beside it.
# Paths, labels and options reach the jobs as arguments: none is ever pasted into a script.
set -eo pipefail

usage() {
    cat <<'END'
usage: submit.sh [launcher options] FMRI_DIR OUTPUT_DIR [edgewise options] [-- options of the group level only]

Submit one array task for each subject that is not finished with these options, and a group job that runs
after them, whether or not they succeed. The same command later resubmits only what is left.

  --container IMAGE      run this image with Apptainer or Singularity; by default, the edgewise on PATH
  --bind PATH            make another folder visible in the container (may be repeated)
  --sbatch OPTION        pass to sbatch for every job, as in --sbatch --partition=short (may be repeated)
  --group-sbatch OPTION  the same, for the group job alone
  --max-array N          tasks in one array; by default the cluster's limit
  --no-group             submit no group job
  --status               print each subject's state and submit nothing
END
}

fail() {
    echo "error: $2" >&2
    exit "$1"
}

read_arguments() {
    while [[ $1 == -* ]]; do
        case $1 in
        -h | --help) usage && exit ;;
        --no-group) no_group=1 && shift && continue ;;
        --status) only_status=1 && shift && continue ;;
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
        esac
        case $1 in
        --container) image=$2 ;;
        --bind) binds+=(--bind "$2") ;;
        --sbatch) for_sbatch+=("$2") ;;
        --group-sbatch) for_group_sbatch+=("$2") ;;
        --max-array) max_array=$2 ;;
        *) fail 64 "Unknown launcher option $1. edgewise's own options go after OUTPUT_DIR." ;;
        esac
        [[ $2 ]] || fail 64 "$1 needs a value."
        shift 2
    done
    [[ $2 && $2 != -* ]] || fail 64 "FMRI_DIR and OUTPUT_DIR are needed. See --help."
    [[ ${max_array:-1} =~ ^[1-9][0-9]*$ ]] || fail 64 "--max-array takes a whole number of at least 1."
    [[ -d $1 ]] || fail 66 "The input folder $1 does not exist."
    input=$(realpath -- "$1") output=$(realpath -m -- "$2")
    [[ $output != *\\* ]] || fail 64 "Slurm cannot write logs under $output, which has a backslash."
    shift 2

    # Each task names its own subject, so it gets every option but the list of subjects.
    local in_labels=
    while (($#)) && [[ $1 != -- ]]; do
        case $1 in
        participant | group) ((${#options[@]})) || fail 64 "Leave out '$1': both levels are submitted." ;;&
        --dry[-_]run | -h | --help | --version | --bids[-_]exec[-_]spec)
            fail 64 "$1 is for edgewise itself. --status, before FMRI_DIR, shows what is left to do." ;;
        --participant[-_]label | --participant[-_]label=*) in_labels=1 ;;
        -*) in_labels= ;;
        esac
        options+=("$1")
        [[ $in_labels ]] || task_options+=("$1")
        shift
    done
    group_options=("${options[@]}" "${@:2}")
}

# Set the two commands, by paths that hold on the compute nodes too.
find_commands() {
    local program
    if [[ $image ]]; then
        [[ -e $image ]] || fail 66 "The image $image does not exist."
        [[ $input$output != *[,:]* ]] || fail 64 "Apptainer cannot bind a folder with a comma or colon in its path."
        program=$(type -P apptainer || type -P singularity) ||
            fail 66 "Neither apptainer nor singularity is on PATH. Load its module first."
        local run=("$program" exec --bind "$input:$input:ro" --bind "$output" "${binds[@]}" "$(realpath -- "$image")")
        edgewise=("${run[@]}" edgewise) status=("${run[@]}" edgewise-status)
        mkdir -p -- "$output" || exit 73
    else
        program=$(type -P edgewise) || fail 66 "edgewise is not on PATH. Activate its environment, or give --container."
        program=$(realpath -- "$program")
        edgewise=("$program") status=("$program-status")
    fi
}

array_limit() {
    { scontrol show config || true; } | awk -v limit=1001 '
        $1 == "MaxArraySize" { size = $3 }
        match($0, /max_array_tasks=[0-9]+/) { tasks = substr($0, RSTART + 16, RLENGTH - 16) + 0 }
        END { if (size != "") limit = size; print (tasks && tasks < limit ? tasks : limit) }'
}

# Print the id of a new job. The first argument is its log's name.
submit() {
    local id
    id=$(sbatch --parsable --job-name="$job_name" --output="${logs//%/%%}/$1" "${@:2}") ||
        fail 75 "Slurm refused a job. Once those already queued have ended, the same command submits the rest."
    echo "${id%%;*}"
}

image='' max_array='' no_group='' only_status='' after=''
binds=() for_sbatch=() for_group_sbatch=() options=() task_options=() subjects=()
read_arguments "$@"
find_commands
here=$(dirname -- "$(realpath -- "${BASH_SOURCE[0]}")")
logs=$output/logs/slurm
job_name=edgewise-$(cksum <<<"$output" | cut -d' ' -f1)
status+=("$input" "$output")

if [[ $only_status ]]; then
    exec "${status[@]}" "${options[@]}"
fi
type -P sbatch >/dev/null || fail 66 "sbatch is not on PATH. Run this on the cluster's login node."
queued=$(squeue --noheader --user="$(id -u)" --name="$job_name" --format=%i)
[[ -z $queued ]] || fail 75 "Jobs for $output are still queued. Wait, or end them with: scancel --name=$job_name"

# edgewise itself says what is left, so a mistaken option stops here and a changed one makes subjects unfinished.
table=$("${status[@]}" "${options[@]}")
if ((${#group_options[@]} > ${#options[@]})); then
    "${status[@]}" "${group_options[@]}" >/dev/null
fi
while IFS=$'\t' read -r subject state reason; do
    case $state in
    failed) echo "$subject failed last time, and is tried again. $reason" ;&
    unfinished) subjects+=("$subject") ;;
    esac
done <<<"$table"
echo "${#subjects[@]} of $(grep -c ^sub- <<<"$table") subject(s) are left to do."

mkdir -p -- "$logs" || exit 73
limit=${max_array:-$(array_limit)}
((limit > 0)) || fail 64 "This cluster has job arrays turned off."
for ((first = 0; first < ${#subjects[@]}; first += limit)); do
    chunk=("${subjects[@]:first:limit}")
    id=$(submit participant_%A_%a.log "${for_sbatch[@]}" --array="0-$((${#chunk[@]} - 1))" \
        "$here/participant.sbatch" "${chunk[*]}" "${edgewise[@]}" "$input" "$output" participant "${task_options[@]}")
    echo "Array $id: ${chunk[0]} to ${chunk[*]: -1}."
    after+=:$id
done

if [[ -z $no_group ]]; then
    status+=("${options[@]}")
    id=$(submit group_%j.log "${for_sbatch[@]}" "${for_group_sbatch[@]}" ${after:+"--dependency=afterany$after"} \
        "$here/group.sbatch" "$logs/subjects.tsv" "${#status[@]}" "${status[@]}" \
        "${edgewise[@]}" "$input" "$output" group "${group_options[@]}")
    echo "Group job $id. It writes each subject's state to $logs/subjects.tsv."
fi
