import os
import tempfile
from pathlib import Path

import pytest

from edgewise.errors import OutputError
from edgewise.runner import environment
from edgewise.runner.environment import cpu_targets


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Prepares a made-up environment, with a temporary folder of its own and no image's caches."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(environment, "SHIPPED_CACHES", tmp_path / "shipped")

    def call(**variables):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", variables)
            environment.prepare_environment.__wrapped__()
        return variables

    return call


def test_an_ordinary_install_keeps_the_libraries_own_caches(prepare, tmp_path):
    assert prepare(HOME=str(tmp_path)) == {"HOME": str(tmp_path), "NIPYPE_NO_ET": "1"}


def test_without_a_home_the_cache_is_private_and_lasts(prepare):
    first, second = (Path(prepare(HOME="/nonexistent")["NUMBA_CACHE_DIR"]).parent for _ in range(2))
    assert first == second
    assert first.stat().st_mode & 0o077 == 0


def test_without_a_home_the_user_may_choose_the_cache(prepare):
    assert prepare(HOME="/nonexistent", NUMBA_CACHE_DIR="/mine")["NUMBA_CACHE_DIR"] == "/mine"


@pytest.mark.parametrize("fault", ["open", "link", "owner"])
def test_a_folder_that_others_could_have_filled_is_not_used(prepare, tmp_path, monkeypatch, fault):
    if fault == "owner":
        monkeypatch.setattr(os, "getuid", lambda: os.geteuid() + 1)
    usual = tmp_path / "tmp" / f"edgewise-cache-{os.getuid()}"
    if fault == "link":
        (tmp_path / "elsewhere").mkdir(mode=0o700)
        usual.symlink_to(tmp_path / "elsewhere")
    else:
        usual.mkdir()
        usual.chmod(0o777 if fault == "open" else 0o700)
    used = Path(prepare(HOME="/nonexistent")["NUMBA_CACHE_DIR"]).parent
    assert used != usual
    assert used.stat().st_mode & 0o077 == 0


def test_a_user_with_no_passwd_entry_gets_a_home(prepare, monkeypatch):
    monkeypatch.setattr(os, "getuid", lambda: 1234567)
    assert Path(prepare()["HOME"]).is_dir()


def test_an_image_starts_from_a_copy_of_its_caches_whatever_the_host_sets(prepare, tmp_path):
    (tmp_path / "shipped/generic/numba").mkdir(parents=True)
    (tmp_path / "shipped/generic/numba/kernel").write_text("code")
    variables = prepare(HOME=str(tmp_path), NUMBA_CACHE_DIR="/host", NUMBA_CPU_NAME="znver4")
    copy = Path(variables["NUMBA_CACHE_DIR"])
    assert copy.is_relative_to(tmp_path / "tmp")
    assert (copy / "kernel").read_text() == "code"
    assert variables["NUMBA_CPU_NAME"] == "generic"


def test_no_temporary_folder_is_a_clear_error(prepare, tmp_path):
    (tmp_path / "tmp").rmdir()
    with pytest.raises(OutputError, match="--tmpfs /tmp"):
        prepare(HOME="/nonexistent")


@pytest.mark.parametrize(
    ("text", "targets"),
    [
        ("flags\t: sse2 avx avx2 bmi1 bmi2 f16c fma abm movbe avx512f\n", ["x86-64-v3", "generic"]),
        ("flags\t: sse2 avx f16c\n", ["generic"]),
        ("Features\t: fp asimd\n", ["generic"]),
        (None, ["generic"]),
    ],
)
def test_a_cpu_gets_only_code_that_it_can_run(tmp_path, text, targets):
    if text:
        (tmp_path / "cpuinfo").write_text(f"processor\t: 0\n{text}")
    assert cpu_targets(tmp_path / "cpuinfo") == targets
