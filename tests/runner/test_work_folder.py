"""Jobs that share a work folder never share their steps."""

import platform

import pytest

from edgewise.runner.work_folder import work_folder
from tests.group_study import Study


def test_a_later_job_gets_the_folder_even_after_a_kill(tmp_path):
    with work_folder(tmp_path / "job") as first:
        (mark,) = first.iterdir()
    assert not mark.exists()
    mark.write_text(platform.node())
    with work_folder(tmp_path / "job") as second:
        assert second == first == tmp_path / "job"


@pytest.mark.parametrize("locks", ["bind one host", "do not exist"])
def test_where_no_lock_holds_the_second_job_works_aside(tmp_path, monkeypatch, locks):
    def flock(*_):
        if locks == "do not exist":
            raise OSError(38, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    with work_folder(tmp_path / "job") as first:
        if locks == "bind one host":
            monkeypatch.setattr("platform.node", lambda: "another")
        with work_folder(tmp_path / "job") as second:
            assert second != first
        assert list(tmp_path.iterdir()) == [first] and list(first.iterdir())


def test_a_study_that_runs_in_the_midst_of_another_changes_nothing_of_it(tmp_path, monkeypatch):
    from edgewise.runner import group

    for name in "ab":
        (tmp_path / name).mkdir()
    one, other, publish = Study(tmp_path / "a"), Study(tmp_path / "b"), group.publish_group
    other.add(0, shift=1.0)
    one.run()
    alone = one.edges("contrast-mean_stat-effect")

    def meet(*arguments):
        monkeypatch.undo()
        other.run("-w", str(tmp_path / "work"))
        return publish(*arguments)

    monkeypatch.setattr(group, "publish_group", meet)
    one.run("-w", str(tmp_path / "work"))
    assert (one.edges("contrast-mean_stat-effect") == alone).all()
    assert (other.edges("contrast-mean_stat-effect") != alone).all()
