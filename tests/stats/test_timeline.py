import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgewise.stats.timeline import Timeline


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=12), min_size=1, max_size=3))
def test_lags_span_gaps_and_stop_at_joins(runs):
    timeline = Timeline.concatenate([Timeline(np.array(run)) for run in runs])
    frames = [(index, time) for index, run in enumerate(runs) for time, kept in enumerate(run) if kept]
    x = np.random.default_rng(0).standard_normal((len(frames), 1))
    for lag in range(5):
        pairs = [
            (i, frames.index((run, t + lag))) for i, (run, t) in enumerate(frames) if (run, t + lag) in frames
        ]
        assert list(zip(*timeline.lag_pairs(lag), strict=True)) == pairs
        assert timeline.lag_counts(4)[lag] == len(pairs)
        assert np.isclose(timeline.autocovariance(x, 4)[lag, 0], sum(x[i, 0] * x[j, 0] for i, j in pairs))
    assert [rows.stop - rows.start for rows in timeline.kept_runs] == [sum(run) for run in runs if any(run)]
