import pytest

from edgewise.cli.arguments.config_file import read_config
from edgewise.errors import UsageError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ['task_id = "Straße"\r\nalpha = 0.01', '{"task_id": "Straße", "alpha": 0.01}']
)
def test_settings_are_read_in_any_encoding_that_a_table_may_have(tmp_path, text, encoding):
    (tmp_path / "settings.txt").write_bytes(text.encode(encoding))
    assert read_config(tmp_path / "settings.txt") == {"task_id": ["Straße"], "alpha": 0.01}


def test_a_key_that_json_holds_twice_is_refused(tmp_path):
    (tmp_path / "settings.json").write_text('{"alpha": 0.01, "alpha": 0.05}')
    with pytest.raises(UsageError, match="'alpha' is set twice"):
        read_config(tmp_path / "settings.json")
