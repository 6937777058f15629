"""Turn a word of `--atlases` into an atlas."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from edgewise.errors import BadDataError, MissingInputError, UsageError
from edgewise.io.atlases import catalogue, file_names
from edgewise.io.atlases.builtin import BUILT_IN
from edgewise.io.atlases.labels import read_dlabel, read_label_volume
from edgewise.io.atlases.maps import read_maps
from edgewise.io.atlases.model import UNASSIGNED, Atlas, Parcellation
from edgewise.io.atlases.spheres import read_spheres
from edgewise.io.images.nifti import open_nifti
from edgewise.io.inputs.image_choice import Need
from edgewise.io.inputs.run import INDIVIDUAL_SPACES
from edgewise.io.named_word import split_name
from edgewise.io.text import absence

__all__ = ["UNASSIGNED", "Atlas", "Parcellation", "atlas_label", "load_atlas", "need_of"]

_FSL_SPACE = "MNI152NLin6Asym"


def load_atlas(
    spec: str, datasets: Sequence[str] = (), *, space: str | None = None, cifti: bool = False
) -> Atlas:
    """Load a built-in atlas, a file, or an atlas of `datasets` or TemplateFlow by name.

    Parameters
    ----------
    spec : a word of --atlases. `LABEL=` in front sets the label.
    space, cifti : the run's. An atlas that does not suit it is refused; with no `space`, any space suits.
    """
    label, spec = atlas_label(spec), split_name(spec)[1]
    if name := _built_in(spec):
        check_suits(name, None, False, space, cifti)
        if space and not _is_adult_sized_mni(space):
            raise BadDataError(
                f"{name} is in MNI coordinates, but the run is in the space {space}. Choose an MNI space "
                "with --space, or give an atlas in the run's space."
            )
        return replace(BUILT_IN[name](), label=label)
    if is_path(spec):
        path = existing(spec)
    else:
        if not (found := catalogue.named(spec, datasets)):
            raise _unknown(spec, datasets)
        entry = catalogue.choose(found, space, cifti)
        path = entry.path
        catalogue.fetch(entry)
    check_suits(path, file_names.space_of(path), file_names.is_surface(path), space, cifti)
    atlas = replace(_read(path, label), space=file_names.space_of(path))
    if _hinted_space(path) and space not in (None, _FSL_SPACE):
        note = f"{path.name} is named for FSL's template, {_FSL_SPACE}, which differs a little from {space}."
        return replace(atlas, notes=(*atlas.notes, note))
    return atlas


def atlas_label(spec: str) -> str:
    """The `atlas-` entity of the outputs, without reading the atlas."""
    name = split_name(spec)[0]
    if name is not None:
        if not (label := file_names.safe_label(name)):
            raise UsageError(f"--atlases {spec}: before '=' goes a label with letters or digits.")
        return label
    if is_path(spec):
        return file_names.output_label(Path(spec))
    return _built_in(spec) or file_names.safe_label(spec)


def need_of(spec: str, datasets: Sequence[str] = ()) -> Need:
    """The spaces and formats that the atlas comes in, by its file names."""
    word = split_name(spec)[1]
    if is_path(word):
        files = [Path(word)]
    else:
        files = [] if _built_in(word) else [entry.path for entry in catalogue.named(word, datasets)]
    if not files:
        return Need(spec, frozenset({None}))
    spaces = frozenset(file_names.space_of(path) for path in files if not file_names.is_surface(path))
    return Need(spec, spaces, any(map(file_names.is_surface, files)), _hinted_space(files[0]))


def is_path(spec: str) -> bool:
    """Whether the word is meant as a file and not as a name."""
    return bool({"/", "."} & set(spec))


def existing(spec: str) -> Path:
    """The absolute path of a file that the user named. Links stay, since their names carry the meaning."""
    path = Path(spec).expanduser().absolute()
    if problem := absence(path):
        raise MissingInputError(problem)
    if path.is_dir():
        raise UsageError(
            f"{path} is a folder. Give a file, or pass the folder to --datasets and name its atlas."
        )
    return path


def check_suits(
    source: Path | str, declared: str | None, surface: bool, space: str | None, cifti: bool
) -> None:
    """Refuse an atlas or seed in another format or space than the run's."""
    if surface and not cifti:
        raise UsageError(
            f"{source} is CIFTI, but the run is a volume. Use --file-format cifti, with the dtseries that "
            "fMRIPrep's --cifti-output makes."
        )
    if cifti and not surface:
        raise UsageError(
            f"{source} is defined in a volume, but the run is CIFTI. Give a dlabel file, as in --atlases "
            "X.dlabel.nii, or use --file-format nifti if fMRIPrep also wrote volumes."
        )
    # A CIFTI file may be named for the template of its subcortex, whose voxels are matched in mm.
    if declared and space and declared != space and not (cifti and declared == _FSL_SPACE):
        raise BadDataError(
            f"{source} is in the space {declared}, but the run is in {space}. Use runs in that space "
            f"(--space {declared}; fMRIPrep's --output-spaces makes them), or the file's version in {space}."
        )
    if (
        isinstance(source, Path)
        and not declared
        and space in INDIVIDUAL_SPACES
        and file_names.names_mni(source)
    ):
        raise BadDataError(
            f"{source} is named for an MNI template, but the run is in the subject's own space, {space}. Use "
            f"runs in that template or, if it was warped to the subject, put _space-{space} in its name."
        )


def _hinted_space(path: Path) -> str | None:
    return _FSL_SPACE if "FSLMNI152" in path.name and not file_names.space_of(path) else None


def _built_in(spec: str) -> str | None:
    return next((name for name in BUILT_IN if name.casefold() == spec.casefold()), None)


def _is_adult_sized_mni(space: str) -> bool:
    return space.startswith(("MNI", "ICBM", "IXI549")) and not space.startswith("MNIInfant")


def _unknown(spec: str, datasets: Sequence[str]) -> UsageError:
    names = [*BUILT_IN, *(entry.name for place in catalogue.entries(datasets) for entry in place)]
    spellings = {name.casefold(): name for name in names}
    close = get_close_matches(spec.casefold(), spellings, n=1)
    return UsageError(
        f"There is no atlas named {spec!r}. {f'Did you mean {spellings[close[0]]}? ' if close else ''}"
        f"Give one of {', '.join(BUILT_IN)}, an atlas of TemplateFlow (such as Schaefer400) or of "
        "--datasets, or a file."
    )


def _read(path: Path, label: str) -> Atlas:
    if path.name.lower().endswith(file_names.TABLE_EXTENSIONS):
        return read_spheres(path, label)
    if not path.name.lower().endswith(file_names.IMAGE_EXTENSIONS):
        endings = ", ".join((*file_names.IMAGE_EXTENSIONS, *file_names.TABLE_EXTENSIONS))
        raise UsageError(
            f"{path} is of a format that edgewise does not read. Convert it to one of {endings}."
        )
    if file_names.is_run(path):
        raise UsageError(f"{path} is named as a BOLD run, which is no atlas. Give a label image or maps.")
    image, table = open_nifti(path), file_names.table_of(path)
    if image.is_cifti:
        labelled = path.name.lower().endswith(".dlabel.nii") or image.dimensions[4] == 1
        return (read_dlabel if labelled else read_maps)(image, table, label)
    return (read_label_volume if image.n_volumes == 1 else read_maps)(image, table, label)
