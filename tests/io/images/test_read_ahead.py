import sys

import numpy as np
import pytest

from edgewise.errors import BadDataError
from edgewise.io.images import read_ahead
from edgewise.io.images.bold import read_bold
from edgewise.io.images.read_ahead import reading_ahead, take_bold
from edgewise.io.inputs.run import Run
from tests.images import noise, save, slabs

KEPT = np.arange(12) != 3


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path, save(tmp_path / "bold.nii.gz", noise()), (), save(tmp_path / "mask.nii.gz", slabs()))


def test_the_image_is_read_once_and_alike(run, monkeypatch):
    reads, interval = [], sys.getswitchinterval()
    monkeypatch.setattr(read_ahead, "read_bold", lambda *given: reads.append(given) or read_bold(*given))
    with reading_ahead(run, KEPT):
        values, _ = take_bold(run, KEPT)
    np.testing.assert_array_equal(values, read_bold(run, KEPT)[0])
    assert len(reads) == 1
    assert sys.getswitchinterval() == pytest.approx(interval)


def test_a_read_with_other_frames_is_not_mistaken_for_it(run):
    with reading_ahead(run, KEPT):
        values, _ = take_bold(run, KEPT[::-1])
    np.testing.assert_array_equal(values, read_bold(run, KEPT[::-1])[0])


def test_a_damaged_image_fails_only_where_it_is_asked_for(run):
    run.bold.write_bytes(run.bold.read_bytes()[:-500])
    with reading_ahead(run, KEPT):
        pass
    with reading_ahead(run, KEPT), pytest.raises(BadDataError, match="truncated"):
        take_bold(run, KEPT)
