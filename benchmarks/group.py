"""The group level from files to files: against an earlier version, and at ten times the subjects."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, run_command

from edgewise.validation.group_outputs import write_run

# Further subjects are hard links to these, which saves 60 GB of text and changes no cost but the disk's.
DISTINCT_SUBJECTS = 100
COMMAND = "import sys; from edgewise.cli.main import main; sys.exit(main(sys.argv[1:]))"
MODEL = ("--group-model", "dx + age + sex", "--contrast", "dx")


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
    regions = pd.DataFrame(rng.uniform(-60, 60, (n_regions, 3)), columns=["x", "y", "z"]).assign(
        name=[f"R{at + 1}" for at in range(n_regions)], network=[f"N{at % 7}" for at in range(n_regions)]
    )
    regions.to_csv(folder / "atlas-A_dseg.tsv", sep="\t", index=False)
    table = {
        "participant_id": [f"sub-{at:04}" for at in range(n_subjects)],
        "dx": rng.choice(["control", "patient"], n_subjects),
        "age": rng.integers(18, 70, n_subjects),
        "sex": rng.permutation(np.resize(["F", "M"], n_subjects)),
    }
    pd.DataFrame(table).to_csv(folder.parent / "participants.tsv", sep="\t", index=False)


def run_group(
    n_subjects: int, options: argparse.Namespace, sources: Sequence[Path | None], *flags: str
) -> list[Cost]:
    """Print the cost of this installation, which None stands for, or of other versions, on one study."""
    costs = []
    with tempfile.TemporaryDirectory() as name:
        write_study(out := Path(name, "out"), n_subjects, options.regions)
        arguments = [
            name,
            out,
            "group",
            *MODEL,
            "--n-perm",
            options.n_perm,
            "--nprocs",
            options.nprocs,
            *flags,
        ]
        for source in sources:
            path = ["env", f"PYTHONPATH={source.resolve()}"] if source else []
            costs.append(cost := run_command([*path, sys.executable, "-c", COMMAND, *arguments]))
            print(
                f"{n_subjects:6} subjects, {source or 'this version'}: {cost.seconds:.0f} s, "
                f"{cost.cpu_seconds:.1f} CPU s, {cost.gigabytes:.2f} GB, "
                f"a page of {(out / 'group.html').stat().st_size / 1e6:.1f} MB",
                flush=True,
            )
            shutil.rmtree(out / "group")
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 and 100 subjects, 30 regions")
    parser.add_argument("--regions", type=int, default=400)
    parser.add_argument("--n-perm", type=int, default=1000)
    parser.add_argument("--nprocs", type=int, default=1)
    parser.add_argument(
        "--subjects", type=int, nargs="+", default=[100, 1000], help="10,000 need 13 GB of disk"
    )
    parser.add_argument("--no-graphs", action="store_true", help="leave out each subject's graph measures")
    parser.add_argument("--release", type=Path, help="an earlier version's src folder, run on the first size")
    options = parser.parse_args()
    if options.quick:
        options.subjects, options.regions = (10, 100), 30
    flags = ("--graph-thresholds", "none") * options.no_graphs
    print(f"{options.regions} regions; dx + age + sex; the mean and dx, each with {options.n_perm} draws")
    fewest, *others = options.subjects
    first, *earlier = run_group(fewest, options, [None, *filter(None, [options.release])], *flags)
    for cost in earlier:
        print(f"The earlier version takes {cost.cpu_seconds / first.cpu_seconds:.1f} times the CPU time")
    for n_subjects in others:
        (cost,) = run_group(n_subjects, options, [None], *flags)
        ratio = cost.cpu_seconds / first.cpu_seconds
        print(f"{n_subjects / fewest:g} times the subjects take {ratio:.1f} times the CPU time")


if __name__ == "__main__":
    main()
