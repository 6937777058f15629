#!/bin/bash
#SBATCH --cpus-per-task=2
#SBATCH --mem=8G
#SBATCH --time=2:00:00
# One task of submit.sh's array. Arguments: the array's subjects as one word, then the command.
set -eu
read -ra subjects <<<"$1"
subject=${subjects[SLURM_ARRAY_TASK_ID]}
echo "$subject on $HOSTNAME"
exec "${@:2}" --participant-label "$subject"
