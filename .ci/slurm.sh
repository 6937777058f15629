#!/bin/bash
# Run the demo study through workflows/slurm/submit.sh on a real one-node Slurm that listens on loopback only.
# One subject is broken: it must be reported, and the rest must reach the group level with a local run's results.
# Needs root on Debian, and edgewise on PATH.
set -euo pipefail
submit=$(realpath "$(dirname "$0")/../workflows/slurm/submit.sh")

if ! type munged slurmctld slurmd sbatch &>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        munge slurmctld slurmd slurm-client >/dev/null
fi
scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
export SLURM_CONF=$scratch/slurm.conf
daemons=()

stop() {
    if ((${#daemons[@]})); then
        timeout 10 scancel --user=root || true
        kill "${daemons[@]}" || true
        wait
    fi
    rm -rf "$scratch"
}
trap stop EXIT

fail() {
    tail -n 20 ./*.log "${out:-.}"/logs/slurm/*.log >&2 || true
    echo "slurm: $1" >&2
    exit 1
}

# Wait up to $1 seconds for a command to succeed.
await() {
    local until=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < until)) || fail "timed out: ${*:2}"
        sleep 0.5
    done
}

node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
queue_is_empty() { squeue --noheader >queue && [[ ! -s queue ]]; }

start_slurm() {
    local host ports
    host=$(hostname -s)
    read -ra ports < <(python3 -c '
import socket
print(*[server.getsockname()[1] for server in [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]])')
    mkdir state spool
    cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MaxArraySize=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=16384
PartitionName=test Nodes=ALL Default=YES State=UP
END
    (umask 077 && head -c 128 /dev/urandom >munge.key)
    munged --foreground --key-file="$scratch/munge.key" --socket="$scratch/munge.socket" \
        --pid-file="$scratch/munged.pid" --seed-file="$scratch/munged.seed" &>munged.log &
    daemons+=($!)
    await 30 test -S munge.socket
    slurmctld -D -c &>slurmctld.log &
    daemons+=($!)
    slurmd -D &>slurmd.log &
    daemons+=($!)
    await 60 node_is_idle
}

launch() {
    "$submit" --sbatch --cpus-per-task=1 "$@" fmriprep "$out" "${options[@]}" | tee launch.log
    await 900 queue_is_empty
}

# Subject 05 is the broken one. The output's name has what a shell or Slurm would expand.
edgewise-demo . --subjects 5 --simulate-only
truncate --size=1000 fmriprep/sub-05/func/*_bold.nii.gz
out="$scratch/out 100%j \$(touch expanded)'s"
options=(--group-model group --contrast group --n-perm 100 --n-boot 100 --output-format hdf5)
start_slurm

launch --subjects-per-task 2 --sbatch --mem-per-cpu=3G --group-sbatch --mem=5G
[[ $(grep -c ^Array launch.log) == 2 ]] || fail "three tasks did not make two arrays"
grep -q '^sub-03 sub-04 on' "$out"/logs/slurm/participant_*_1.log || fail "the second task had other subjects"
grep '^sub-05 failed' "$out"/logs/slurm/group_*.log || fail "the broken subject was not reported"
[[ $(cut -f2 "$out/logs/slurm/subjects.tsv" | xargs) == "state done done done done failed" ]] || fail "wrong states"
[[ ! -e expanded ]] || fail "a name was run as code"

edgewise fmriprep local participant "${options[@]}" &>local.log && fail "the broken subject passed"
edgewise fmriprep local group "${options[@]}" &>>local.log || fail "the local group level failed"
compgen -G 'local/group/*contrast-group*_stat-p_relmat.tsv' >/dev/null || fail "there is no group result"
diff --recursive --brief --exclude=logs local "$out" || fail "the results differ from a local run's"
echo "$(find local -type f -not -path '*/logs/*' | wc -l) files equal a local run's, byte for byte."

launch --no-group
grep -qx 'Array [0-9]*: sub-05 to sub-05.' launch.log || fail "not only the broken subject was resubmitted"
echo "slurm: passed"
