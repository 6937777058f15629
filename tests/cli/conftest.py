import pytest

from tests.study import Study


@pytest.fixture
def study(tmp_path):
    return Study.write(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
