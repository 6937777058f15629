"""Keep the atlases of one command from writing the same files."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from edgewise.errors import UsageError
from edgewise.io.atlases import file_names
from edgewise.io.atlases.lookup import atlas_label, is_path
from edgewise.io.inputs.bids_files import hemisphere_pair
from edgewise.io.named_word import split_name


def distinctly_labelled(specs: Sequence[str]) -> tuple[str, ...]:
    """The words of --atlases. Files of one `atlas-` entity get `LABEL=`, with the entities that differ."""
    # Either hemisphere's file stands for both.
    rights = {pair[1] for spec in specs if (pair := _pair(spec)) and pair[0] == Path(split_name(spec)[1])}
    specs = [spec for spec in specs if Path(spec) not in rights]
    longer = {spec: _longer(spec, alike) for alike in _sharing_a_label(specs) for spec in alike}
    labelled = tuple(longer.get(spec, spec) for spec in specs)
    for first, second, *_ in _sharing_a_label(labelled):
        raise UsageError(
            f"{split_name(first)[1]} and {split_name(second)[1]} would both be written as "
            f"atlas-{atlas_label(first)}. Give one its own label, as in Other={split_name(second)[1]}."
        )
    return labelled


def _pair(spec: str) -> tuple[Path, Path] | None:
    path = Path(split_name(spec)[1])
    return hemisphere_pair(path) if file_names.is_hemisphere(path) else None


def _sharing_a_label(specs: Sequence[str]) -> list[list[str]]:
    by_label = defaultdict(list)
    for spec in specs:
        by_label[atlas_label(spec).casefold()].append(spec)
    return [alike for alike in by_label.values() if len(alike) > 1]


def _longer(spec: str, alike: Sequence[str]) -> str:
    if not is_path(spec) or split_name(spec)[0] is not None:
        return spec
    own, *everyone = (file_names.entities(Path(word)) for word in (spec, *alike))
    differing = [key for key in own if len({found.get(key) for found in everyone}) > 1 and key != "atlas"]
    # The template and resolution are named only where nothing else tells the files apart.
    version = [key for key in differing if key not in file_names.SAMPLING]
    twins = sum(all(found.get(key) == own[key] for key in version) for found in everyone)
    keys = version if twins == 1 else differing
    return f"{atlas_label(spec)}{''.join(own[key] for key in keys)}={spec}" if keys else spec
