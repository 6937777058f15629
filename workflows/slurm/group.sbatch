#!/bin/bash
# submit.sh's last job. It fails if the group level does, or if a subject is missing from it.
# Arguments: the table to write, the number of words in the status command, that command, the group command.
set -u
table=$1 code=0
"${@:3:$2}" >"$table" || code=$?
"${@:3+$2}" || code=$?
awk -F'\t' '
    NR > 1 && $2 != "done" { print $1 " " $2 ". " $3 }
    $2 == "failed" || $2 == "unfinished" { left++ }
    END { if (left) print left " subject(s) are not finished. The same submit.sh command tries them again."
          exit left > 0 }' <"$table" || code=$((code ? code : 1))
exit "$code"
