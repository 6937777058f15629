import numpy as np
import pytest

from edgewise.interfaces.run.maps.task_glm import _mean_signal


def test_the_mean_signal_leaves_out_censored_frames_and_is_unknown_for_a_centred_image():
    noise, kept = np.random.default_rng(0).normal(0, 5, (20, 300)), np.arange(20) > 0
    assert _mean_signal(noise + np.where(kept, 700, 5000)[:, None], kept) == pytest.approx(700, abs=0.5)
    assert _mean_signal(noise - noise[kept].mean(axis=0) + 1e-6, kept) is None
