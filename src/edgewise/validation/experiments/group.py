"""The group level: false positives under shuffled labels, and the power gained by weighting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from edgewise.io.tables.reader import numbers, read_table
from edgewise.stats.arrays import Floats
from edgewise.stats.edges.correlation import correlation_test
from edgewise.stats.group.mixed_effects import mixed_effects
from edgewise.stats.group.permutation import group_permutation_test
from edgewise.validation.experiment import Conditions, Finding
from edgewise.validation.real_data import load_hcp, load_series

_ALPHA = 0.05
_REGIONS = 40
_LENGTHS = (100, 300, 1200)
_EFFECTS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3)


@dataclass(frozen=True, eq=False)
class _Sample:
    """Subjects x edges, and a design whose last column is tested and has no true effect."""

    effects: Floats
    variances: Floats
    design: Floats

    @property
    def model(self) -> dict[str, Any]:
        return {"design": self.design, "contrast": np.eye(self.design.shape[1])[-1]}


_Draw = Callable[[np.random.Generator], _Sample]


def run(conditions: Conditions) -> list[Finding]:
    rng = np.random.default_rng(conditions.seed)
    cells = dict(_simulated_cells())
    if conditions.data and not conditions.quick:
        cells |= dict(_abide_cells(conditions.data)) | dict(_hcp_cells(conditions.data))
    n_studies = 3 if conditions.quick else 600
    levels = pd.DataFrame(
        [{"data": name, **_null_rates(draw, n_studies, rng)} for name, draw in cells.items()]
    )
    unequal = {name: draw for name, draw in cells.items() if name.endswith("unequal runs")}
    power = pd.concat([_power(name, draw, n_studies // 3, rng) for name, draw in unequal.items()])
    return [
        Finding(
            "group_levels",
            "False positives of the group level",
            f"{n_studies} studies a row without a true effect, each of {_REGIONS} regions with 199 "
            "permutations. Targets: 4-6% of edges with p < 0.05, and at most 5% of studies with a "
            "significant edge (max-T) or component (NBS), whose simulation error is "
            f"{100 * np.sqrt(_ALPHA * 0.95 / n_studies):.1f} points. All in percent.",
            levels,
        ),
        Finding(
            "group_power",
            "Weighting against an ordinary t test",
            "The percentage of edges with p < 0.05 when a difference in Fisher's z is added to one of two "
            f"random groups. Each subject's run has {', '.join(map(str, _LENGTHS))} frames, at random.",
            power,
            _plot(power),
        ),
    ]


def _null_rates(draw: _Draw, n_studies: int, rng: np.random.Generator) -> dict[str, float]:
    rows = []
    for _ in range(n_studies):
        sample = draw(rng)
        p = mixed_effects(sample.effects, sample.variances, **sample.model).p
        family = group_permutation_test(sample.effects, sample.variances, n_perm=199, rng=rng, **sample.model)
        p = p[np.isfinite(p)]
        any_found = (np.any(np.asarray(found) <= _ALPHA) for found in (family.p_maxt, family.p_nbs))
        rows.append([np.mean(p < _ALPHA), np.mean(p < 0.001), p.min() * len(p) <= _ALPHA, *any_found])
    rates = 100 * np.mean(rows, axis=0)
    error = 100 * np.std(rows, axis=0)[0] / np.sqrt(n_studies)
    names = ("p<0.05", "its error", "p<0.001", "holm", "max-T", "NBS")
    return dict(zip(names, [rates[0], error, *rates[1:]], strict=True))


def _power(name: str, draw: _Draw, n_studies: int, rng: np.random.Generator) -> pd.DataFrame:
    found = np.zeros((len(_EFFECTS), 2))
    for _ in range(n_studies):
        sample = draw(rng)
        planted = np.hstack([sample.effects + size * sample.design[:, -1:] for size in _EFFECTS])
        for column, variances in enumerate((np.tile(sample.variances, len(_EFFECTS)), None)):
            p = mixed_effects(planted, variances, design=sample.design, contrast=[0, 1]).p
            found[:, column] += 100 * np.mean(p.reshape(len(_EFFECTS), -1) < _ALPHA, axis=1) / n_studies
    return pd.DataFrame(
        {"data": name, "difference": _EFFECTS, "weighted": found[:, 0], "t test": found[:, 1]}
    )


def _two_groups(n: int, rng: np.random.Generator) -> Floats:
    return np.column_stack([np.ones(n), rng.permutation(n) % 2])


def _simulated_cells() -> Iterator[tuple[str, _Draw]]:
    """Five frames count as one independent one, and subjects' true edges have an sd of 0.1."""

    def sample(frames: Floats, design: Floats, rng: np.random.Generator) -> _Sample:
        variances = 5 / frames[:, None] * rng.uniform(0.7, 1.3, (len(frames), _REGIONS * (_REGIONS - 1) // 2))
        return _Sample(rng.normal(0.3, np.sqrt(variances + 0.1**2)), variances, design)

    def unequal(n: int) -> _Draw:
        return lambda rng: sample(rng.choice(_LENGTHS, n), _two_groups(n, rng), rng)

    def confounded(rng: np.random.Generator) -> _Sample:
        patient = np.arange(40) < 10
        age = rng.normal(patient, 1)
        drawn = sample(np.where(patient, 100, 400), np.column_stack([np.ones(40), age, patient]), rng)
        return _Sample(drawn.effects + 0.1 * age[:, None], drawn.variances, drawn.design)

    yield "simulated, 30 subjects, unequal runs", unequal(30)
    yield "simulated, 12 subjects, runs of 100 to 1200 frames", unequal(12)
    yield "simulated, 10 older patients with shorter runs, 30 controls", confounded


def _connectomes(runs: list[Floats]) -> Floats:
    """(Fisher's z, variance) x subjects x regions x regions."""
    tests = (correlation_test(series) for series in runs)
    return np.stack([np.array([test.fisher_z, test.variance], np.float32) for test in tests], axis=1)


def _some_edges(matrices: Floats, rng: np.random.Generator) -> Floats:
    regions = rng.permutation(matrices.shape[-1])[:_REGIONS]
    first, second = regions[np.array(np.triu_indices(_REGIONS, 1))]
    return matrices[..., first, second]


def _abide_cells(data: Path) -> Iterator[tuple[str, _Draw]]:
    series, table = load_series(data, "abide_cc400"), read_table(data / "roi/abide_cc400/phenotypes.tsv")
    matrices = _connectomes([series[name] for name in table["file"]])
    labels, site = numbers(table, "dx_group"), (table["site_id"] == table["site_id"].iloc[0]).to_numpy(float)
    nuisance = np.column_stack([np.ones(len(site)), site, numbers(table, "age_at_scan")])

    def shuffled(columns: Floats) -> _Draw:
        def draw(rng: np.random.Generator) -> _Sample:
            effects, variances = _some_edges(matrices, rng)
            return _Sample(effects, variances, np.column_stack([columns, rng.permutation(labels)]))

        return draw

    yield "ABIDE, labels shuffled", shuffled(nuisance[:, :1])
    yield "ABIDE, labels shuffled, with site and age", shuffled(nuisance)


def _hcp_cells(data: Path) -> Iterator[tuple[str, _Draw]]:
    subjects = load_hcp(data)
    by_length = np.stack([_connectomes([series[:n] for series in subjects]) for n in _LENGTHS], axis=2)

    def split(lengths: list[int]) -> _Draw:
        def draw(rng: np.random.Generator) -> _Sample:
            n = len(subjects)
            effects, variances = _some_edges(by_length[:, np.arange(n), rng.choice(lengths, n)], rng)
            return _Sample(effects, variances, _two_groups(n, rng))

        return draw

    yield "HCP, split at random", split([len(_LENGTHS) - 1])
    yield "HCP, split at random, unequal runs", split(list(range(len(_LENGTHS))))


def _plot(power: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(4.5 * power["data"].nunique(), 3.4), layout="constrained")
    panels = figure.subplots(1, power["data"].nunique(), sharey=True, squeeze=False)[0]
    for axes, (name, rows) in zip(panels, power.groupby("data", sort=False), strict=True):
        axes.plot(rows["difference"], rows["weighted"], "o-", color="#0072B2", label="mixed effects")
        axes.plot(rows["difference"], rows["t test"], "s--", color="#E69F00", label="t test")
        axes.axhline(100 * _ALPHA, color="grey", linewidth=0.8)
        axes.set(title=name, xlabel="planted difference (Fisher's z)", ylim=(0, 102))
    panels[0].set_ylabel("edges with p < 0.05 (%)")
    panels[0].legend(frameon=False)
    return figure
