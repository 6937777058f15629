#!/bin/bash
# One task of submit.sh's array.
# Arguments: the file of subjects, how many of them earlier arrays have, how many a task has, then the command.
set -eu
mapfile -t -s $(($2 + SLURM_ARRAY_TASK_ID * $3)) -n "$3" subjects <"$1"
echo "${subjects[*]:?"$1 has no subject for this task"} on $HOSTNAME"
((${#subjects[@]} > 1)) || exec "${@:4}" --participant-label "${subjects[0]}"

code=0
"${@:4}" --participant-label "${subjects[@]}" || code=$?
# edgewise goes on after a run that fails. Killed for its memory, or crashed, it would take the same neighbours
# with it at every try. Codes 130 and 143 are Slurm's own request to stop.
if ((code > 128 && code != 130 && code != 143)); then
    echo "edgewise was killed. Each subject is now tried alone, and finished runs are kept."
    code=0
    for subject in "${subjects[@]}"; do
        "${@:4}" --participant-label "$subject" || code=$?
    done
fi
exit "$code"
