"""Fit an analysis's model, robust or pooled, to its edges and its pairs of networks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from nipype.interfaces.base import File, traits
from threadpoolctl import threadpool_limits

from edgewise.interfaces.group.layouts import Layout, Pairs, Regions, networks_of
from edgewise.interfaces.step import Step, StepInputs, load
from edgewise.io.derivatives.names import NETWORKS
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.group.contrasts import Contrast
from edgewise.planning.group.model import Model
from edgewise.stats.arrays import Floats, Ints
from edgewise.stats.group.mixed_effects import MixedEffects, mixed_effects
from edgewise.stats.group.networks import network_means
from edgewise.stats.group.permutation import group_permutation_test
from edgewise.stats.group.robust.extent import ClusterMass, EdgeComponents
from edgewise.stats.group.robust.result import GroupTest, joint_max_t
from edgewise.stats.group.robust.stream import stream_group_test
from edgewise.stats.group.robust.weights import Reader, block_size
from edgewise.stats.multiplicity.adjust import adjust_p

_SHOWN = 6


@dataclass(frozen=True)
class Draws:
    """The settings of the resampling. Without an `nbs_threshold` no components are formed."""

    n_perm: int = 0
    random_seed: int = 0
    joint: bool = False
    nbs_threshold: float | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """One contrast's results under either model, one value a column.

    Attributes
    ----------
    values : by their names in files: effect and variance, or f; tau2, n, df, z and p.
    limits : the 95% confidence limits, `lower` and `upper`, if there is an effect.
    family_wise : p-values by resampling: maxt, maxtjoint, and nbs or cluster, as far as they were asked for.
    shown : rows x the strongest few columns: the values that were tested.
    p_tail : what corrections adjust, where that is not p.
    """

    values: dict[str, Floats]
    limits: dict[str, Floats]
    family_wise: dict[str, Floats] = field(default_factory=dict)
    component: Floats | None = None
    scheme: str = ""
    smallest_p: float = 0
    shown: Floats | None = None
    p_tail: Floats | None = None

    @property
    def estimate(self) -> Floats:
        return self.values["effect" if "effect" in self.values else "f"]

    def adjusted(self, corrections: Sequence[str]) -> dict[str, Floats]:
        """P-values by these corrections, and by resampling."""
        p = self.values["p"] if self.p_tail is None else self.p_tail
        return {name: adjust_p(p, name) for name in corrections if name != "maxt"} | self.family_wise

    def strongest(self, most: int) -> Ints:
        """The tested columns with the smallest p, in that order."""
        evidence = abs(self.values["z"]) if self.limits else self.values["z"]
        return np.argsort(-evidence, kind="stable")[: min(most, np.isfinite(evidence).sum())]


def fit_columns(
    read: Reader,
    n_columns: int,
    model: Model,
    contrasts: Sequence[Contrast],
    draws: Draws,
    folder: Path,
    n_threads: int = 1,
    clusters: ClusterMass | None = None,
) -> list[Fit]:
    """Test each contrast on the columns that `read` gives. Temporary files go into `folder`.

    The columns of a map come with their `clusters`, and get no τ².
    """
    with threadpool_limits(1):
        if model.robust:
            return _robust(read, n_columns, model, contrasts, draws, n_threads, clusters)
        y, v = _mapped(read, len(model.rows), n_columns, folder)
        return [_pooled(y, v, model, contrast, draws, n_threads) for contrast in contrasts]


def in_memory(effects: Floats, variances: Floats | None = None) -> Reader:
    return lambda block: (effects[:, block], None if variances is None else variances[:, block])


def _robust(
    read: Reader,
    n_columns: int,
    model: Model,
    contrasts: Sequence[Contrast],
    draws: Draws,
    n_threads: int,
    clusters: ClusterMass | None,
) -> list[Fit]:
    n_regions = round((2 * n_columns) ** 0.5 + 0.5)
    tests = stream_group_test(
        read,
        n_columns,
        design=model.design,
        contrasts=[contrast.array for contrast in contrasts],
        cluster=model.clusters,
        n_perm=draws.n_perm,
        clusters_of=EdgeComponents(n_regions, draws.nbs_threshold) if draws.nbs_threshold else clusters,
        tau2=not clusters,
        rng=draws.random_seed,
        n_threads=n_threads,
    )
    family = [at for at, contrast in enumerate(contrasts) if draws.joint and not contrast.is_mean]
    joint = dict(zip(family, joint_max_t([tests[at] for at in family]), strict=True)) if family else {}
    fits = []
    for at, (contrast, test) in enumerate(zip(contrasts, tests, strict=True)):
        found = {
            "maxt": test.p_maxt,
            "maxtjoint": joint.get(at),
            "cluster" if clusters else "nbs": test.p_cluster,
        }
        family_wise = {name: p for name, p in found.items() if p is not None}
        values, limits = _values(test)
        if contrast.is_omnibus:
            values, limits = (
                {"f": test.statistic} | {name: values[name] for name in ("n", "df", "z", "p")},
                {},
            )
        fit = Fit(values, limits, family_wise, test.component, "wild bootstrap draws", test.smallest_p)
        fits.append(replace(fit, p_tail=test.p_tail))
    return fits


def _pooled(
    y: Floats, v: Floats | None, model: Model, contrast: Contrast, draws: Draws, n_threads: int
) -> Fit:
    fit = mixed_effects(y, v, design=model.design, contrast=contrast.array, n_threads=n_threads)
    if not draws.n_perm:
        return Fit(*_values(fit))
    test = group_permutation_test(
        y,
        v,
        design=model.design,
        contrast=contrast.array,
        n_perm=draws.n_perm,
        nbs_threshold=draws.nbs_threshold,
        rng=draws.random_seed,
        n_threads=n_threads,
    )
    family_wise = {"maxt": test.p_maxt} | ({} if test.p_nbs is None else {"nbs": test.p_nbs})
    return Fit(*_values(fit), family_wise, test.component, test.scheme, test.smallest_p)


def _values(test: GroupTest | MixedEffects) -> tuple[dict[str, Floats], dict[str, Floats]]:
    values = {name: getattr(test, name) for name in ("effect", "variance", "tau2", "n", "df", "z", "p")}
    return values, dict(zip(("lower", "upper"), test.interval(), strict=True))


def _mapped(read: Reader, n_rows: int, n_columns: int, folder: Path) -> tuple[Floats, Floats | None]:
    """The pooled model takes whole arrays, and walks them in blocks: these stay on disk."""
    effects, variances = read(slice(0, 1))
    with TemporaryFile(dir=folder) as file:
        stored = np.memmap(file, effects.dtype, "w+", shape=(1 + (variances is not None), n_columns, n_rows))
    for start in range(0, n_columns, step := block_size(n_rows)):
        block = slice(start, min(start + step, n_columns))
        for target, values in zip(stored, read(block), strict=False):
            target[block] = np.transpose(values)  # type: ignore[arg-type]
    return stored[0].T, None if variances is None else stored[1].T


class FitInputs(StepInputs):
    stack = File(exists=True, mandatory=True)
    model = traits.Instance(Model, mandatory=True)
    draws = traits.Instance(Draws, mandatory=True)
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class FitModel(Step):
    """The slow step, apart so that a changed `--alpha` reuses it. Returns the fits, by layout."""

    input_spec = FitInputs

    def compute(self, stage: Stage) -> dict[Layout, list[Fit]]:
        stack, model, draws = load(self.inputs.stack), self.inputs.model, self.inputs.draws

        def fit(read: Reader, n_columns: int, draws: Draws) -> list[Fit]:
            fits = fit_columns(
                read, n_columns, model, model.contrasts, draws, stage.folder, self.inputs.n_threads
            )
            return [_with_values(one, read) for one in fits]

        read, n_rows, plain = stack.reader(model.rows), len(model.rows), replace(draws, nbs_threshold=None)
        if stack.analysis.quantity.unit == "region":
            return {Regions(stack.names): fit(read, len(stack.names), plain)}
        fits: dict[Layout, list[Fit]] = {Pairs(stack.names): fit(read, stack.effect.n_columns, draws)}
        if networks := networks_of(stack.analysis, stack.names):
            names, numbers = networks
            means, variances = network_means(read, n_rows, numbers, block_size(n_rows))
            fits[Pairs(names, NETWORKS, diagonal=True)] = fit(
                in_memory(means, variances if stack.variance else None), means.shape[1], plain
            )
        return fits


def _with_values(fit: Fit, read: Reader) -> Fit:
    columns = [read(slice(at, at + 1))[0] for at in fit.strongest(_SHOWN)]
    return replace(fit, shown=np.hstack(columns) if columns else None)
