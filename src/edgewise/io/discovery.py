"""Finds the runs to analyse, looking only in the folders of the subjects that were asked for."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

from edgewise.errors import BadDataError, EdgewiseError, MissingInputError, NothingMatchedError
from edgewise.io.bids_files import GRID_KEYS, BidsFile, func_folders, list_names
from edgewise.io.companions import Scan, Sidecars, companion, scan_of
from edgewise.io.dataset import Dataset, find_dataset
from edgewise.io.image_choice import grid_name, is_standard, is_surface, preferred
from edgewise.io.query import Query, bare_labels
from edgewise.io.run import Run
from edgewise.io.text import absence
from edgewise.settings.selection import Selection

_BOLD = re.compile(r"^sub-.*_(desc-preproc_bold\.nii(\.gz)?|bold\.dtseries\.nii)$")
_MASK = re.compile(r"_desc-brain_mask\.nii(\.gz)?$")
_CONFOUNDS = re.compile(r"_desc-confounds_(timeseries|regressors)\.tsv$")


@dataclass(frozen=True)
class Discovery:
    """The runs of a dataset, in the order of their names.

    Attributes
    ----------
    root : the folder of the derivatives, which may lie inside the one that was given.
    notes : choices made for the user, and what was left out.
    is_xcpd : the runs are XCP-D's cleaned region series, and have no image to read.
    """

    root: Path
    runs: tuple[Run, ...]
    notes: tuple[str, ...] = ()
    is_xcpd: bool = False


def find_subjects(root: Path | str) -> tuple[str, ...]:
    """The labels, without `sub-`, of the subjects that have a folder in the derivatives."""
    return find_dataset(root, validate=False).subjects


def find_runs(root: Path | str, selection: Selection, *, wanted_spaces: Sequence[str] = ()) -> Discovery:
    """One run for each selected scan. What is wrong with a single run goes in its `problem`.

    Parameters
    ----------
    wanted_spaces : the spaces that the atlases declare. They go before the others, unless one was asked for.

    Raises
    ------
    MissingInputError, InvalidDatasetError : where `root` is absent, or holds no derivatives.
    NothingMatchedError : where a label is unknown, or the selection leaves no run.
    """
    dataset = find_dataset(root, validate=not selection.skip_bids_validation)
    subjects = bare_labels(selection.participant_label, "sub") or list(dataset.subjects)
    _refuse_unknown("subject", subjects, dataset.subjects, dataset.root)
    search = _Search(
        dataset, Query.of(selection), selection.file_format, wanted_spaces, Sidecars(dataset.root)
    )
    for subject in sorted(subjects):
        try:
            for folder in func_folders(dataset.root, subject):
                search.visit(folder)
        except MissingInputError as error:
            home = dataset.root / f"sub-{subject}"
            search.runs.append(Run(dataset.root, home, (("sub", subject),), problem=str(error)))
    _check_labels("session", bare_labels(selection.session_label, "ses"), "ses", search)
    _check_labels("task", bare_labels(selection.task_id, "task"), "task", search)
    if len(search.runs) == search.n_without_standard:
        raise NothingMatchedError(search.why_nothing())
    notes = [*dataset.notes, *search.notes()]
    if idle := sorted(set(subjects) - {run.entity("sub") for run in search.runs}):
        notes.append(f"No selected run for {_some(f'sub-{label}' for label in idle)}.")
    return Discovery(dataset.root, tuple(search.runs), tuple(notes), dataset.kind == "xcpd")


@dataclass
class _Search:
    """The runs found so far, and a tally of what was passed over, for the notes and messages."""

    dataset: Dataset
    query: Query
    file_format: str
    wanted_spaces: Sequence[str]
    sidecars: Sidecars
    runs: list[Run] = field(default_factory=list)
    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    grids: set[str] = field(default_factory=set)
    taken: Counter[str] = field(default_factory=Counter)
    left_out: list[str] = field(default_factory=list)
    n_without_standard: int = 0

    def images(self, folder: Path, names: list[str]) -> list[BidsFile]:
        """The files in a folder that a run could be read from."""
        files = [BidsFile(folder, name) for name in names if _BOLD.match(name)]
        return [
            file
            for file in files
            if file.entities.get("desc", "preproc") == "preproc" and file.entities.get("part", "mag") == "mag"
        ]

    def visit(self, folder: Path) -> None:
        """Add the selected runs of one func folder."""
        names = list_names(folder)
        scans = defaultdict(list)
        for file in self.images(folder, names):
            scans[scan_of(file)].append(file)
            for key, label in file.pairs:
                self.labels[key].add(label)
        confounds, masks = ([BidsFile(folder, n) for n in names if p.search(n)] for p in (_CONFOUNDS, _MASK))
        for files in scans.values():
            selected = [file for file in files if self.query.wants_run(file)]
            if not selected or not (chosen := self._choose(selected)):
                continue
            file, run = chosen
            try:
                run = run if run.problem else self._paired(file, run, confounds, masks, scans)
            except EdgewiseError as error:
                run = replace(run, problem=str(error))
            self.runs.append(run)
        used = {run.confounds for run in self.runs[-len(scans) :]}
        for file in confounds:
            if scan_of(file) not in scans and file.path not in used and self.query.wants_run(file):
                self.left_out.append(_scan_name(file))

    def _choose(self, files: list[BidsFile]) -> tuple[BidsFile, Run] | None:
        grids = {grid_name(file) + " (CIFTI)" * is_surface(file) for file in files}
        self.grids |= grids
        unwanted = {"nifti": True, "cifti": False}.get(self.file_format)
        allowed = [file for file in files if self.query.wants_image(file) and is_surface(file) != unwanted]
        if not allowed:
            self.left_out.append(_scan_name(files[0]))
            return None
        usable = [f for f in allowed if self.query.names("space") or is_standard(f, self.wanted_spaces)]
        file = preferred(usable or allowed, self.wanted_spaces)
        echoes = {other.labels.get("echo") for other in usable if grid_name(other) == grid_name(file)}
        problem = None
        if not usable:
            self.n_without_standard += 1
            problem = f"{_scan_name(file)} is in no standard space. {_space_advice(grids)}"
        elif None not in echoes and len(echoes) > 1:
            problem = (
                f"{_scan_name(file)} has {len(echoes)} echoes in the space {grid_name(file)}, but no combined "
                'image. Take another --space, or one echo with --bids-filter-file: {"bold": {"echo": 2}}.'
            )
        else:
            self.taken[grid_name(file) + " (CIFTI)" * is_surface(file)] += 1
        entities = tuple(pair for pair in file.pairs if pair[0] != "desc")
        return file, Run(self.dataset.root, file.path, entities, problem=problem)

    def _paired(
        self,
        file: BidsFile,
        run: Run,
        confounds: list[BidsFile],
        masks: list[BidsFile],
        scans: Collection[Scan],
    ) -> Run:
        on_grid = [mask for mask in masks if all(mask.labels.get(k) == file.labels.get(k) for k in GRID_KEYS)]
        names = {mask.name for mask in on_grid}
        on_grid = [mask for mask in on_grid if f"{mask.name}.gz" not in names and not run.is_cifti]
        run = replace(
            run,
            confounds=companion(file, confounds, scans, "confounds"),
            mask=companion(file, on_grid, scans, "mask"),
        )
        if run.confounds is None:
            raise BadDataError(
                f"{run.bold} has no confounds table (*_desc-confounds_timeseries.tsv) beside it. "
                "Copy it there, or rerun fMRIPrep for this subject."
            )
        reasons = [
            reason for path in (run.bold, run.mask, run.confounds) if path and (reason := absence(path))
        ]
        try:
            run = replace(run, sidecar_tr=self.sidecars.repetition_time(file))
        except EdgewiseError as error:
            reasons.append(str(error))
        return replace(run, problem=" ".join(reasons) or None)

    def notes(self) -> list[str]:
        """What was chosen and what was left out."""
        notes = []
        if others := sorted(self.grids - set(self.taken)) or len(self.taken) > 1:
            using = " and ".join(f"{grid} for {_count(n)}" for grid, n in sorted(self.taken.items()))
            also = f"; also found {', '.join(others)}" if isinstance(others, list) else ""
            notes.append(f"Using the space {using}{also}. Choose with --space or --file-format.")
        if self.left_out:
            notes.append(
                f"Left out, with no BOLD file in the selected space and format: {_some(self.left_out)}."
            )
        unmasked = [run.source for run in self.runs if not (run.mask or run.is_cifti or run.problem)]
        if unmasked and self.dataset.kind == "fmriprep":
            notes.append(f"No brain mask, so every voxel that varies is used, for {_some(unmasked)}.")
        return notes

    def why_nothing(self) -> str:
        """The message for a search without a usable run."""
        root = self.dataset.root
        if self.n_without_standard:
            return f"No selected run in {root} is in a standard space. {_space_advice(self.grids)}"
        if self.grids:
            return (
                f"No selected run in {root} is in the space and format asked for. Found: "
                f"{', '.join(sorted(self.grids))}. Change --space, --file-format or --bids-filter-file."
            )
        if self.labels:
            found = (f"{key} {_some(sorted(self.labels[key]))}" for key in self.labels if key != "desc")
            return f"No run in {root} fits the whole selection. The subjects' files have: {'; '.join(found)}."
        return (
            f"The selected subjects in {root} have no preprocessed BOLD file (*_desc-preproc_bold.nii.gz or "
            "*_bold.dtseries.nii) in any space. Run fMRIPrep with --level full and "
            "--output-spaces MNI152NLin2009cAsym."
        )


def _check_labels(noun: str, asked: list[str], key: str, search: _Search) -> None:
    """Refuse a label that no subject has. One that only these subjects lack is no mistake in a job array."""
    known = set(search.labels.get(key, ()))
    for subject in search.dataset.subjects:
        if known.issuperset(asked):
            return
        try:
            names = [(folder, list_names(folder)) for folder in func_folders(search.dataset.root, subject)]
        except MissingInputError:
            continue
        known.update(
            file.labels[key] for item in names for file in search.images(*item) if key in file.labels
        )
    _refuse_unknown(noun, asked, known, search.dataset.root)


def _refuse_unknown(noun: str, asked: Sequence[str], known: Collection[str], root: Path) -> None:
    unknown = sorted(set(asked) - set(known))
    if unknown:
        alike = [label for label in known if label.lstrip("0").lower() == unknown[0].lstrip("0").lower()]
        close = alike or ([] if unknown[0].isdecimal() else get_close_matches(unknown[0], known, 1))
        raise NothingMatchedError(
            f"{root} has no {noun} {_some(unknown, 50)}. It has: {_some(sorted(known)) or 'none'}."
            + (f" Did you mean {close[0]}?" if close else "")
        )


def _space_advice(grids: Collection[str]) -> str:
    return (
        f"Found: {', '.join(sorted(grids))}. Pass one as --space, with an atlas in that space, or rerun fMRIPrep "
        "with --output-spaces MNI152NLin2009cAsym."
    )


def _scan_name(file: BidsFile) -> str:
    keys = dict(scan_of(file))
    return "_".join(f"{key}-{label}" for key, label in file.pairs if key in keys)


def _count(n_runs: int) -> str:
    return f"{n_runs} run{'s' * (n_runs != 1)}"


def _some(names: Iterable[str], limit: int = 10) -> str:
    listed = list(names)
    return ", ".join(listed[:limit]) + (f" and {len(listed) - limit} more" if len(listed) > limit else "")
