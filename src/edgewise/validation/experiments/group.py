"""The group level under random labels: false positives and power of each model, in each design."""

import zlib

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from edgewise.validation.experiment import Conditions, Finding
from edgewise.validation.group import rates, studies

N_STUDIES = 1000
_POWER_EVERY = 5
_KINDS = ["edges", "Holm", "max-T", "NBS", "networks", "clusters"]
_MARKS = {"robust": ("o", "#0072B2"), "pooled": ("s", "#D55E00"), "t test": ("x", "#555555")}


def run(conditions: Conditions) -> list[Finding]:
    n_studies = 1 if conditions.quick else N_STUDIES
    rows = [
        row
        for design, draws in designs(conditions).items()
        for number in range(n_studies)
        for row in measure(design, draws, number, conditions.seed, list(rates.MODELS))
    ]
    return findings(pd.DataFrame(rows))


def designs(conditions: Conditions) -> dict[str, list[studies.Draw]]:
    """Each design, as made of every data set that allows it."""
    if conditions.data and not conditions.quick:
        made = [*studies.hcp_designs(conditions.data), *studies.abide_designs(conditions.data)]
    else:
        made = list(studies.simulated_designs(np.random.default_rng(conditions.seed)))
    return {design: [draw for name, draw in made if name == design] for design, _ in made}


def measure(
    design: str, draws: list[studies.Draw], number: int, seed: int, models: list[str]
) -> list[dict[str, object]]:
    """What each model finds in one study of a design. The data sets take turns."""
    rng = np.random.default_rng([seed, zlib.crc32(design.encode()), number])
    study, signs = draws[number % len(draws)](rng), int(rng.integers(2**32))
    rows: list[dict[str, object]] = []
    for name in models:
        model, cell = rates.MODELS[name], {"design": design, "model": name}
        if study.n_tested == 1 or model.tests_several_columns:
            rows.append({**cell, "planted": False, **rates.false_positives(model, study, signs)})
            if number % _POWER_EVERY == 0:
                rows.append(
                    {**cell, "planted": True, "df": model.df(study), **rates.power(model, study, signs)}
                )
    return rows


def findings(rows: pd.DataFrame) -> list[Finding]:
    def rates_of(planted: bool) -> pd.DataFrame:
        cells = rows[rows["planted"] == planted].groupby(["design", "model"], sort=False)
        df = rows.groupby(["design", "model"])["df"].median()
        return (100 * cells[_KINDS].mean()).assign(studies=cells.size(), df=df).reset_index()

    null, power = rates_of(False), rates_of(True)
    return [
        Finding(
            "group_levels",
            "False positives of the group level",
            f"Studies without a true effect, of {studies.REGIONS} regions unless named, with {rates.N_DRAWS} "
            "draws. The percentage of edges with p < 0.05, and of studies in which a correction finds "
            "anything. Both should be 5; over 1,000 studies the second has a simulation error of 0.7.",
            null,
            _plot(null, "false positives (%)", null_rates=True),
        ),
        Finding(
            "group_power",
            "Power of the group level",
            f"The percentage found of a planted effect: {rates.WEAK} standard errors for uncorrected edges "
            f"and for a network, {rates.STRONG} for corrected edges. A model's power counts only where its "
            "false positives are at their level.",
            power,
            _plot(power, "found (%)", null_rates=False),
        ),
    ]


def _plot(table: pd.DataFrame, label: str, *, null_rates: bool) -> Figure:
    designs = {name: at for at, name in enumerate(table["design"].unique())}
    figure = Figure(figsize=(13, 1.4 + 0.3 * len(designs)), layout="constrained")
    panels = figure.subplots(1, len(_KINDS), sharey=True)
    for axes, kind in zip(panels, _KINDS, strict=True):
        for offset, (model, (marker, colour)) in zip((-0.2, 0, 0.2), _MARKS.items(), strict=True):
            rows = table[table["model"] == model]
            axes.plot(
                rows[kind], rows["design"].map(designs) + offset, marker, color=colour, ms=4, label=model
            )
        axes.set(title=kind, xlabel=label)
        if null_rates:
            axes.set_xscale("symlog", linthresh=10)
            axes.set_xticks([0, 5, 10, 30, 100], ["0", "5", "10", "30", "100"])
            axes.axvline(100 * rates.ALPHA, color="grey", linewidth=0.8)
        axes.set_xlim(-0.5, 105)
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_yticks(list(designs.values()), list(designs))
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
