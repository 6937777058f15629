"""The built-in atlases depend on files that are private to nilearn."""

from types import SimpleNamespace

import pytest

from edgewise.errors import MissingInputError
from edgewise.io.atlases import builtin


@pytest.mark.parametrize("content", [None, "", "ROI,X,Y,Z\n1,0,0,0\n", "ROI,MNI\n" + "1,0\n" * 264])
def test_a_file_that_nilearn_moved_or_changed_is_named_with_a_remedy(tmp_path, monkeypatch, content):
    monkeypatch.setattr(builtin, "find_spec", lambda _: SimpleNamespace(origin=tmp_path / "__init__.py"))
    if content is not None:
        (tmp_path / "datasets/data").mkdir(parents=True)
        (tmp_path / "datasets/data/power_2011.csv").write_text(content)
    with pytest.raises(MissingInputError, match=r"power_2011\.csv.*pip install nilearn==.*--atlases"):
        builtin.BUILT_IN["Power264"]()
