"""Ctrl-C and SIGTERM end the command wherever they strike, and fail no run."""

import signal
from contextlib import suppress

import pytest

from edgewise.interfaces.step import Step
from tests.study import Study, status


@pytest.mark.parametrize(
    ("number", "swallowed"), [(signal.SIGTERM, False), (signal.SIGINT, False), (signal.SIGTERM, True)]
)
def test_a_signal_within_a_step_ends_the_command(tmp_path, monkeypatch, request, number, swallowed):
    study, out = Study.write(tmp_path, ["sub-01_task-rest", "sub-02_task-rest"]), tmp_path / "out"
    ran, run = [], Step._run_interface
    # pytest may itself run as a background job, which ignores Ctrl-C.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))

    def struck(self, runtime):
        ran.append(self)
        with suppress(KeyboardInterrupt if swallowed else ()):
            signal.raise_signal(number)
        return run(self, runtime)

    monkeypatch.setattr(Step, "_run_interface", struck)
    assert study.run(out) == 130
    assert len(ran) == 1
    assert status(out)["Status"] == "running"
    monkeypatch.undo()
    assert study.run(out, "--dry-run") == 0
