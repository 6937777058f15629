"""Read `--config-file`."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edgewise.cli.arguments.options import OPTIONS, parse_word
from edgewise.cli.console import log, suggestion
from edgewise.errors import BadDataError, MissingInputError, UsageError
from edgewise.io.text import decode_file, unique_keys
from edgewise.settings.declaring.option import Option

_NAMES = {name: name for name in OPTIONS if name != "config_file"} | {
    alias[2:].replace("-", "_"): name
    for name, option in OPTIONS.items()
    for alias in option.aliases
    if alias.startswith("--")
}


def read_config(path: Path) -> dict[str, Any]:
    """The file's settings by option name, checked as the command line's are. Tables only group keys."""
    values: dict[str, Any] = {}
    for key, value in _entries(_load(path)):
        spelt = key.lstrip("-").replace("-", "_")
        if spelt not in _NAMES:
            raise UsageError(f"{path}: there is no setting {key!r}.{suggestion(spelt, _NAMES)}")
        name = _NAMES[spelt]
        if name in values:
            raise UsageError(f"{path}: {key!r} is set twice. Keep one.")
        try:
            if value is not None:
                values[name] = _parse(OPTIONS[name], value)
        except ValueError as error:
            raise UsageError(f"{path}: {key}: {error}") from None
    return values


def _load(path: Path) -> dict[str, Any]:
    try:
        text = decode_file(path).replace("\xa0", " ")  # as pasted from a web page
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        content = json.loads(text, object_pairs_hook=unique_keys) if is_json else tomllib.loads(text)
    except MissingInputError as error:
        raise MissingInputError(f"--config-file: {error}") from None
    except BadDataError as error:
        raise UsageError(f"--config-file: {error}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML or JSON: {error}") from None
    if content == {}:
        log.warning("%s holds no setting.", path)
    if not isinstance(content, dict):
        raise UsageError(f'{path} must map settings to values, as in {{"alpha": 0.01}}.')
    return content


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _entries(value)
        else:
            yield key, value


def _parse(option: Option, value: Any) -> Any:
    if (option.parse is bool) != isinstance(value, bool):
        raise ValueError(f"{value!r} is not true or false" if option.parse is bool else "it needs a value")
    if isinstance(value, bool):
        return value
    items = value if isinstance(value, list) else [value]
    if not items or (len(items) > 1 and not option.many):
        raise ValueError(f"it takes {'at least ' if option.many else ''}one value, not {len(items)}")
    parsed = [parse_word(option, str(item)) for item in items]
    return parsed if option.many else parsed[0]
