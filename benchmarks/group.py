"""The group level from files to files, at two numbers of subjects: time should grow linearly, under 3 GB."""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import run_command

from edgewise.validation.group_outputs import write_run

# Further subjects are hard links to these, which saves 6 GB of text and changes no cost but the disk's.
DISTINCT_SUBJECTS = 50
COMMAND = "import sys; from edgewise.cli.main import main; sys.exit(main(sys.argv[1:]))"


def write_study(folder: Path, n_subjects: int, n_regions: int) -> None:
    rng = np.random.default_rng(0)
    first, second = np.triu_indices(n_regions, 1)
    truth = np.where(first % 7 == second % 7, 0.5, 0.05)
    written = []
    for at in range(n_subjects):
        entities = {"sub": f"{at:04}", "task": "rest"}
        if at < DISTINCT_SUBJECTS:
            variance = rng.uniform(0.005, 0.03) * rng.uniform(0.7, 1.3, len(truth))
            effect = rng.normal(truth, np.sqrt(variance + 0.01))
            effect[(first == at) | (second == at)] = np.nan
            written.append(write_run(folder, entities, effect, variance, mean_fd=rng.uniform(0.05, 0.3)))
            continue
        model = written[at % DISTINCT_SUBJECTS]
        tails = [name.removeprefix(f"{model.source}_") for name in model.files]
        source = f"sub-{at:04}_task-rest"
        status = replace(
            model, source=source, entities=entities, files=[f"{source}_{tail}" for tail in tails]
        )
        status.write(folder)
        for tail in tails:
            status.path(folder, tail).hardlink_to(model.path(folder, tail))
    table = {
        "participant_id": [f"sub-{at:04}" for at in range(n_subjects)],
        "dx": rng.choice(["control", "patient"], n_subjects),
        "age": rng.integers(18, 70, n_subjects),
        "sex": rng.permutation(np.resize(["F", "M"], n_subjects)),
    }
    pd.DataFrame(table).to_csv(folder.parent / "participants.tsv", sep="\t", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 and 100 subjects, 30 regions")
    parser.add_argument("--regions", type=int, default=400)
    parser.add_argument("--n-perm", type=int, default=5000)
    parser.add_argument("--nprocs", type=int, default=2)
    options = parser.parse_args()
    sizes, n_regions = ((10, 100), 30) if options.quick else ((100, 1000), options.regions)
    print(f"{n_regions} regions; dx + age + sex; the mean and dx, each with {options.n_perm} permutations")
    costs = []
    for n_subjects in sizes:
        with tempfile.TemporaryDirectory() as name:
            write_study(Path(name, "out"), n_subjects, n_regions)
            model = ["--group-model", "dx + age + sex", "--contrast", "dx", "--n-perm", options.n_perm]
            arguments = [name, Path(name, "out"), "group", *model, "--nprocs", options.nprocs]
            costs.append(cost := run_command([sys.executable, "-c", COMMAND, *arguments]))
        print(
            f"{n_subjects:5} subjects: {cost.seconds:.0f} s, {cost.cpu_seconds:.0f} CPU s, "
            f"{cost.gigabytes:.2f} GB"
        )
    ratio = costs[1].cpu_seconds / costs[0].cpu_seconds
    print(f"10 times the subjects take {ratio:.1f} times the CPU time (linear: at most 10)")


if __name__ == "__main__":
    main()
