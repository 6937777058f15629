"""The command's time and memory, at up to ten times the usual voxels, frames, regions and subjects."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from datasets import Size, make_dataset
from measure import Cost, run_command


def measure(size: Size, n_subjects: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        data = make_dataset(Path(folder), size)
        data.add_subjects(n_subjects)
        return run_command(data.command(Path(folder) / "output", "--nprocs", 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    # Uncompressed and without background, so that the times are edgewise's and not gzip's.
    usual = Size(2000, 120, 10, None, False) if parser.parse_args().quick else Size(shape=None, gzipped=False)
    cases = [(usual, 1)]
    for name in ("voxels", "frames", "regions"):
        cases += [(replace(usual, **{name: getattr(usual, name) * factor}), 1) for factor in (3, 10)]
    cases += [
        (replace(usual, frames=10 * usual.frames, regions=usual.regions * 5 // 2), 1),
        (usual, 2),
        (usual, 20),
    ]
    measure(usual, 1)  # compiles the kernels
    print("    voxels  frames  regions  subjects      s  x usual  busy cores     GB")
    first = None
    for size, n_subjects in cases:
        cost = measure(size, n_subjects)
        first = first or cost
        print(
            f"{size.voxels:10,}{size.frames:8,}{size.regions:9,}{n_subjects:10}{cost.seconds:7.1f}"
            f"{cost.seconds / first.seconds:9.1f}{cost.cpu_seconds / cost.seconds:12.2f}"
            f"{cost.gigabytes:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
