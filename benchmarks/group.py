"""The group level from files to files: against an earlier version, and at ten times the subjects."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, run_command
from speed import ROOT, VERSION_0_1, unpack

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


def run_group(n_subjects: int, n_regions: int, sources: Mapping[str, Path], *flags: object) -> list[Cost]:
    """Print the cost of each version on one study."""
    costs = []
    with tempfile.TemporaryDirectory() as name:
        write_study(out := Path(name, "out"), n_subjects, n_regions)
        command = [sys.executable, "-c", COMMAND, name, out, "group", *MODEL, "--nprocs", 1, *flags]
        for version, source in sources.items():
            costs.append(cost := run_command(command, {"PYTHONPATH": str(source)}))
            print(
                f"{n_subjects:6} subjects x {n_regions} regions, {version}: {cost.cpu_seconds:.1f} CPU s, "
                f"{cost.gigabytes:.2f} GB, a page of {(out / 'group.html').stat().st_size / 1e6:.1f} MB",
                flush=True,
            )
            shutil.rmtree(out / "group")
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 and 100 subjects, 30 regions")
    parser.add_argument("--n-perm", type=int, default=1000)
    parser.add_argument("--earlier", default=VERSION_0_1, help="The revision to compare with.")
    parser.add_argument("--only", choices=("earlier", "growth"), help="growth needs 13 GB of temporary disk")
    options = parser.parse_args()
    n_regions, few, many = (30, 10, 10) if options.quick else (400, 100, 1000)
    draws, ours = ("--n-perm", options.n_perm), {"edgewise": ROOT / "src"}
    print(f"dx + age + sex; the mean and dx, each with {options.n_perm} draws")
    with tempfile.TemporaryDirectory() as name:
        sources = dict(ours)
        if options.only != "growth":
            sources["earlier version"] = unpack(options.earlier, Path(name))
        if not options.quick:
            print("To compile the kernels:")
            run_group(10, 30, sources, *draws)
        if options.only != "growth":
            now, then = run_group(few, n_regions, sources, *draws)
            print(f"The earlier version takes {then.cpu_seconds / now.cpu_seconds:.1f} times the CPU time")
    if options.only != "earlier":
        print("Without graph measures:")
        (small,), (large,) = (
            run_group(n, n_regions, ours, *draws, "--graph-thresholds", "none") for n in (many, 10 * many)
        )
        print(f"10 times the subjects take {large.cpu_seconds / small.cpu_seconds:.1f} times the CPU time")


if __name__ == "__main__":
    main()
