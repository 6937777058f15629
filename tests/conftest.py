import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("NIPYPE_NO_ET", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("EDGEWISE_TEST_DATA", default)).resolve()
    if not (folder / "roi").is_dir():
        pytest.skip("no real data: set EDGEWISE_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def small_study(tmp_path_factory):
    """Four subjects of the demo's study."""
    from edgewise.validation.demo_study import simulate_study

    root = tmp_path_factory.mktemp("small") / "fmriprep"
    simulate_study(root, n_subjects=4, n_frames=160)
    return root


@pytest.fixture(scope="session")
def small_results(small_study):
    """Their outputs at both levels. Copy before changing."""
    from edgewise.cli.main import main

    folder = small_study.with_name("edgewise")
    for level in (["participant"], ["group", "--contrast", "group", "--n-perm", "100"]):
        assert main([str(small_study), str(folder), *level, "--nprocs", "1"]) == 0
    return folder


@pytest.fixture(scope="session")
def every_output(tmp_path_factory):
    """Output folders that, between them, hold every kind of file. Copy before changing."""
    from tests.every_output import write_every_output

    return write_every_output(tmp_path_factory.mktemp("every"))
