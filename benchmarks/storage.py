"""A run's files and bytes as TSV and as HDF5, and what packing and reading cost."""

import argparse
import shutil
import tempfile
from pathlib import Path

from datasets import Size, make_dataset
from measure import cpu_seconds, run_command

from edgewise.io.derivatives.publish import convert_run
from edgewise.io.derivatives.readers import read_edges

CASES = {
    "the default command": (),
    "3 methods": ("--methods", "calibrated", "xdf", "naive"),
    "a seed map": ("--seeds", "0,-20,10"),
}


def size_of(output: Path) -> tuple[int, float]:
    """The number and MB of a subject's files, without its report."""
    sizes = [path.stat().st_size for path in output.glob("sub-01/func/*")]
    return len(sizes), sum(sizes) / 1e6


def compare(name: str, output: Path) -> None:
    (status,) = output.rglob("*_status.json")
    edges = min(output.rglob("*atlas-Parcels_stat-fisherz_relmat.tsv"))

    def state() -> tuple[float, ...]:
        blocks = slice(None), slice(0, 10_000)
        return *size_of(output), *(1e3 * cpu_seconds(lambda b=b: read_edges(edges, b), 20) for b in blocks)

    files, megabytes, read, _ = state()
    packing = cpu_seconds(lambda: convert_run(status, True, output), 1)
    packed_files, packed, packed_read, block = state()
    print(
        f"{name:34}{files:4} files, {megabytes:5.1f} MB -> {packed_files} files, {packed:5.2f} MB "
        f"({packed / megabytes:.2f}) in {packing:.2f} CPU s; a matrix's edges in {read:.1f} -> "
        f"{packed_read:.1f} ms, 10,000 of them in {block:.1f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--folder", type=Path, help="Keep the simulated runs here, for next time.")
    arguments = parser.parse_args()
    sizes = (
        [Size(5000, 150, 50, (25, 30, 25))]
        if arguments.quick
        else [Size(regions=regions, gzipped=False) for regions in (400, 100)]
    )
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "output")
        for size in sizes:
            data = make_dataset((arguments.folder or Path(scratch)) / str(size.regions), size)
            for name, options in list(CASES.items())[: None if size is sizes[0] else 1]:
                shutil.rmtree(output, ignore_errors=True)
                run_command(data.command(output, *options))
                compare(f"{size.regions} regions, {name}", output)


if __name__ == "__main__":
    main()
