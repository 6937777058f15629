#!/bin/bash
# Runs the demo with every dependency at exactly the lower bound that pyproject.toml declares. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 - >"$scratch/floors.txt" <<'END'
import tomllib
with open("pyproject.toml", "rb") as file:
    print("\n".join(tomllib.load(file)["project"]["dependencies"]).replace(">=", "=="))
END
uv venv --quiet --python python3 "$scratch/venv"
uv pip install --quiet --python "$scratch/venv" --requirement "$scratch/floors.txt" .

cd "$scratch"
unset PYTHONPATH
# The demo's two commands, made cheap: one process compiles the kernels, with little optimisation.
export NUMBA_OPT=1
venv/bin/edgewise-demo demo --subjects 4 --simulate-only
venv/bin/edgewise demo/fmriprep demo/edgewise participant --nprocs 1 --n-boot 200
venv/bin/edgewise demo/fmriprep demo/edgewise group --nprocs 1 --contrast group --n-perm 100
test -s demo/edgewise/group.html
# A page says so, and the command goes on, where one of its parts raises.
! grep -l "could not show" demo/edgewise/*.html || exit 1
# The demo needs none of these.
TEMPLATEFLOW_HOME=$scratch/templateflow venv/bin/python -c "import h5py, openpyxl, templateflow.api, nilearn.glm.first_level, edgewise.plotting"
