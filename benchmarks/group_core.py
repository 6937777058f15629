"""The robust group test on arrays: memory for maps and cohorts, and time against nilearn."""

import argparse
import sys

import numpy as np
from measure import cpu_seconds, run_command

from edgewise.stats.group.robust.extent import ClusterMass, EdgeComponents, grid_adjacency
from edgewise.stats.group.robust.stream import stream_group_test

# Further columns repeat these, which saves 6 GB of input and changes no cost but that of reading it.
DISTINCT_COLUMNS = 1024


def design_of(n: int) -> np.ndarray:
    """An intercept, age, sex and the tested group."""
    rng = np.random.default_rng(0)
    return np.column_stack([np.ones(n), rng.normal(size=n), rng.permutation(n) % 2, np.arange(n) < n / 3])


def stream(kind: str, n: int, size: int, n_perm: int) -> None:
    """Test maps of `size` voxels, held whole in memory, or connectomes of `size` regions."""
    if kind == "maps":
        side = int(size ** (1 / 3)) + 1
        extent = ClusterMass(grid_adjacency((np.arange(side**3) < size).reshape(3 * [side])))
    else:
        extent = EdgeComponents(size)
    distinct = size if kind == "maps" else DISTINCT_COLUMNS
    rng = np.random.default_rng(0)
    y = rng.standard_normal((distinct, n), np.float32)
    v = 0.2 + rng.random((distinct, n), np.float32)
    # One column in twenty lacks rows of its own.
    y[::20][rng.random(y[::20].shape) < 0.05] = np.nan

    def read(block: slice) -> tuple[np.ndarray, np.ndarray]:
        columns = np.arange(block.start, block.stop) % distinct
        return y[columns].T, v[columns].T

    contrasts = [[0, 0, 0, 1]]
    stream_group_test(
        read, extent.n_columns, design=design_of(n), contrasts=contrasts, n_perm=n_perm, clusters_of=extent
    )


def against_nilearn(n: int, n_columns: int, n_perm: int) -> None:
    from nilearn.mass_univariate import permuted_ols

    from edgewise import group_test

    x, y = design_of(n), np.random.default_rng(0).normal(size=(n, n_columns))
    v = np.full(y.shape, 0.5)
    ours = cpu_seconds(lambda: group_test(y, v, design=x, contrast=[0, 0, 0, 1], n_perm=n_perm))
    theirs = cpu_seconds(lambda: permuted_ols(x[:, 3:], y, x[:, 1:3], n_perm=n_perm, random_state=0), 1)
    print(
        f"{n} subjects x {n_columns} columns x {n_perm} draws: {ours:.2f} CPU s, "
        f"and permuted_ols {theirs / ours:.1f} times that"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes")
    parser.add_argument("--one", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        stream(options.one[0], *map(int, options.one[1:]))
        return
    n_perm, voxels, regions, columns = (20, 1000, 10, 100) if options.quick else (1000, 235_000, 400, 5000)
    for n, n_columns in ((100, regions * (regions - 1) // 2), (1000, columns)):
        against_nilearn(n, n_columns, n_perm)
    for kind, n, size in (("maps", 100, voxels), ("edges", 1000, regions), ("edges", 10_000, regions)):
        cost = run_command([sys.executable, __file__, "--one", kind, n, size, n_perm])
        print(
            f"{n} subjects x {size} {'voxels' if kind == 'maps' else 'regions'} x {n_perm} draws: "
            f"{cost.cpu_seconds:.0f} CPU s, {cost.gigabytes:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    main()
