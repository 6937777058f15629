"""The point of extension, tried with CONTRIBUTING.md's own example."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.stats
from statsmodels.stats.multitest import multipletests

import edgewise
from edgewise.interfaces.run import measures
from edgewise.interfaces.run.measures import Measure, Pearson
from tests.study import Study, matrix, status, table

_TEXT = (Path(__file__).parents[4] / "CONTRIBUTING.md").read_text()
_NAMES = {
    "dataclass": dataclass,
    "replace": replace,
    "scipy": scipy,
    "edgewise": edgewise,
    "Measure": Measure,
}
exec(re.search(r"## Adding a measure.*?```python\n(.*?)```", _TEXT, re.DOTALL)[1], globals() | _NAMES, _NAMES)
Spearman = _NAMES["Spearman"]
Spearman.__module__ = __name__


@dataclass(frozen=True)
class Declined(Pearson):
    needs_plans = True

    def prepare(self, regions, plans, stage):
        stage.note(f"Not at a TR of {plans[0].tr:g}.")


def test_a_new_measure_is_tested_corrected_and_published_and_may_decline(tmp_path, monkeypatch):
    monkeypatch.setattr(measures, "KINDS", [Pearson, Spearman, Declined])
    out = tmp_path / "out"
    assert Study.write(tmp_path).run(out, "--dynamic", "none", "--corrections", "maxt") == 0
    series = table(out, "*stat-mean_timeseries.tsv").dropna()
    upper = np.triu_indices(6, 1)
    expected = scipy.stats.spearmanr(series).statistic
    np.testing.assert_allclose(matrix(out, "*stat-spearman_relmat.tsv"), expected, atol=1e-7)
    p, holm = (matrix(out, f"*stat-{s}_desc-spearmancalibrated_relmat.tsv")[upper] for s in ("p", "pholm"))
    np.testing.assert_allclose(holm, multipletests(p, method="holm")[1], rtol=1e-6)
    assert not np.allclose(p, matrix(out, "*stat-p_desc-calibrated_relmat.tsv")[upper])
    notes = " ".join(status(out)["Notes"])
    assert "Not at a TR of 2." in notes and "spearman connectome has no maxt" in notes
