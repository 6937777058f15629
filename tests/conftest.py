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
