from pathlib import Path

import numpy as np
import pytest

from edgewise.stats.quality.signal import RawSignal
from edgewise.stats.quality.verdict import RULES, judge_run

SOUND = {"mean_fd": np.nan, "censored_frames": 90, "kept_frames": 200, "dof": 31, "volatility": 1.4}


@pytest.mark.parametrize(
    ("change", "verdict", "words"),
    [
        ({}, "usable", ""),
        ({"mean_fd": 0.6}, "caution", "motion is 0.60 mm"),
        ({"mean_fd": 1.1}, "unusable", "motion is 1.10 mm"),
        ({"censored_frames": 110}, "caution", "35% of the frames"),
        ({"dof": 29}, "caution", "Fewer than 30"),
        ({"detectable_r": 0.8}, "caution", "correlation is 0.80"),
        ({"volatility": 2.2}, "caution", "κ = 2.20"),
        ({"template_overlap": 0.5}, "caution", "only 0.50"),
        ({"template_gain": 0.1}, "unusable", "10% more"),
        (
            {"max_spike_percentage": 65, "mean_spike_percentage": 6, "volatility": 2, "dof": 20},
            "caution",
            "65%",
        ),
        (
            {"max_spike_percentage": 65, "high_dvars_percentage": 6, "missing_regions_percentage": 94},
            "unusable",
            "3 kinds of faults",
        ),
    ],
)
def test_each_rule(change, verdict, words):
    judged = judge_run(SOUND | change)
    assert judged.verdict == verdict
    assert words in judged.findings
    assert bool(judged.findings) == bool(change)


def test_the_manual_gives_the_thresholds():
    lines = (Path(__file__).parents[3] / "docs/reports.md").read_text().splitlines()
    for rule in (rule for rule in RULES if rule.fault != "censoring"):
        (row,) = (line for line in lines if line.count("|") == 5 and f"`{rule.column}`" in line)
        given = [float(words.split()[1]) if words.strip() else None for words in row.split("|")[3:5]]
        assert given == [rule.caution, rule.unusable]


def test_dvars_and_the_global_signal_leave_out_censored_frames():
    values, kept = np.random.default_rng(0).normal(100, 1, (40, 50)).astype(np.float32), np.arange(40) != 10
    values[10], values[20] = 1e4, values[20] + 10
    raw = RawSignal.of(values, kept)
    assert np.flatnonzero(np.isnan(raw.relative_dvars)).tolist() == [0, 10, 11]
    assert np.flatnonzero(raw.relative_dvars > 2).tolist() == [20, 21]
    assert raw.relative_dvars[20] == pytest.approx(np.sqrt(102 / 2), rel=0.1)
    np.testing.assert_allclose(raw.mean, values[kept].mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(raw.global_signal, np.where(kept, values.mean(axis=1), np.nan), rtol=1e-5)
