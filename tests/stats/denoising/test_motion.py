import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgewise import censor_frames, filter_motion, framewise_displacement
from edgewise.stats.denoising.motion import StopBand, find_breathing, stop_band
from tests.study import MOTION


def wave(bpm, tr, n_frames=600):
    return np.sin(2 * np.pi * bpm / 60 * tr * np.arange(n_frames) + 1)[:, None]


def test_the_low_pass_and_fd_equal_xcpds(real_data):
    # The linc run holds the same motion with the four dummy scans that the abcd run lost after filtering.
    whole, theirs = (
        pd.read_table(min((real_data / "xcpd" / mode).rglob("*_motion.tsv"))) for mode in ("linc", "abcd")
    )
    ours = filter_motion(whole[MOTION], 1.49, 12)
    np.testing.assert_allclose(ours[4:], theirs[[f"{name}_filtered" for name in MOTION]], rtol=0, atol=1e-12)
    fd = framewise_displacement(ours)[4:]
    np.testing.assert_allclose(fd, theirs["framewise_displacement_filtered"], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("tr", "band", "seen"),
    [
        (0.8, (12, 18), StopBand(12, 18, False)),
        (2.0, (18, 24), StopBand(6, 12, True)),
        (2.0, (12, 18), StopBand(12, None, True)),  # Folding each edge alone would leave 12 to 12.
        (2.0, (13, 20), StopBand(10, None, True)),
        (2.0, (15, 20), StopBand(10, None, True)),
        (2.0, (36, 40), StopBand(6, 10, True)),
        (2.5, (15, None), StopBand(9, None, True)),
    ],
)
def test_a_band_is_filtered_where_the_frames_show_it(tr, band, seen):
    assert stop_band(tr, *band) == seen
    breathing, drift = wave(np.mean([band[0], band[1] or 11]), tr), wave(0.3, tr)
    left = filter_motion(breathing + drift, tr, *band) - drift
    assert left[50:-50].std() < 0.12 * breathing.std()


@pytest.mark.parametrize(
    ("tr", "band", "message"),
    [
        (3, (12, 25), "keeps pace"),
        (2, (30, None), "keeps pace"),
        (2, (15, None), "Nyquist"),
        (2, (9, 8), "up"),
    ],
)
def test_a_band_that_no_filter_can_serve_is_refused(tr, band, message):
    with pytest.raises(ValueError, match=message):
        stop_band(tr, *band)


def test_the_notch_has_half_its_gain_at_the_edges_and_a_higher_order_repeats_it():
    for order, gain in ((4, 0.5), (8, 0.25)):
        left = filter_motion(wave(18, 0.8, 2000), 0.8, 18, 22, order=order)[500:-500]
        assert left.std() * np.sqrt(2) == pytest.approx(gain, abs=0.02)


def test_breathing_is_found_at_its_rate_and_seldom_in_a_restless_head():
    rng = np.random.default_rng(0)
    heads = rng.standard_t(3, (40, 400, 6)).cumsum(axis=1) * np.repeat([0.02, 4e-4], 3)
    assert sum(find_breathing(head, 0.8, 50, 0.5) is not None for head in heads) <= 1
    found = [find_breathing(head + wave(20, 0.8, 400) * [0, 0.3, 0, 0, 0, 0], 0.8, 50, 0.5) for head in heads]
    assert all(abs(one.peak - 20) < 1 and one.low < 20 < one.high for one in found)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.booleans(), max_size=30), *[st.integers(0, 4)] * 3)
def test_censoring_equals_a_search_of_the_text(flags, before, after, between):
    near = "".join(
        "x" if any(flags[max(at - after, 0) : at + before + 1]) else "." for at in range(len(flags))
    )
    expected = "x".join("x" * len(part) if len(part) <= between else part for part in near.split("x"))
    found = censor_frames(flags, before=before, after=after, between=between)
    assert "".join(np.where(found, "x", ".")) == expected
