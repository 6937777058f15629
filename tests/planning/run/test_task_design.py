import json

import pytest

from edgewise.errors import BadDataError
from edgewise.io.inputs.run import Run
from edgewise.planning.run.task_design import start_time


@pytest.mark.parametrize(
    ("sidecar", "seconds"),
    [
        ({}, 4),
        ({"DelayTime": 6}, 1),
        ({"AcquisitionDuration": 3}, 1.5),
        ({"AcquisitionDuration": 480}, 4),
        ({"DelayTime": 6, "StartTime": 0.9}, 0.9),
        ({"DelayTime": 6000}, None),
    ],
)
def test_a_frame_stands_for_the_middle_of_its_acquisition(tmp_path, sidecar, seconds):
    (tmp_path / "sub-01_bold.json").write_text(json.dumps(sidecar))
    run = Run(tmp_path, tmp_path / "sub-01_bold.nii.gz", ())
    assert start_time(run, 8, 0.25) == 2
    if seconds is None:
        with pytest.raises(BadDataError, match="DelayTime must be seconds within one TR"):
            start_time(run, 8, None)
    else:
        assert start_time(run, 8, None) == seconds


def test_a_delay_is_inherited_as_the_tr_is(tmp_path):
    (tmp_path / "task-a_bold.json").write_text('{"RepetitionTime": 8, "DelayTime": 6}')
    run = Run(tmp_path, tmp_path / "sub-1/func/sub-1_task-a_desc-preproc_bold.nii.gz", ())
    assert start_time(run, 8, None) == 1
