"""Sort runs into analyses, one for each task, space and atlas, and each analysis's runs into subjects."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edgewise.errors import BadDataError, NothingMatchedError
from edgewise.io.derivatives.errata import errata_notes
from edgewise.io.derivatives.names import (
    ANY,
    FISHER_Z,
    dynamic_relmat,
    labels_in,
    named,
    of_atlas,
    own_uri,
    relmat,
    stem_of,
    tails_of,
    within,
)
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.listing import some
from edgewise.planning.group.runs import GroupRun
from edgewise.planning.group.same_settings import differences, require_same
from edgewise.settings.recorded import shaping
from edgewise.settings.shapes import Shapes


@dataclass(frozen=True)
class Member:
    """A subject of an analysis. Runs are given by their outputs' path up to and with `atlas-A`.

    Attributes
    ----------
    runs : the runs of each condition: one, or two for a paired contrast.
    dynamic_runs : the runs that have dynamic connectivity.
    mean_fd, dof : the mean over the runs' frames, and the sum over runs.
    """

    subject: str
    runs: tuple[tuple[str, ...], ...]
    dynamic_runs: tuple[str, ...]
    mean_fd: float
    dof: float


@dataclass(frozen=True)
class Analysis:
    """The subjects of one analysis. Its repr is stable, and changes with their outputs: nipype hashes it.

    Attributes
    ----------
    paired : the two conditions, such as `ses-post` and `ses-pre`, or nothing.
    left_out : (subject, reason) for everyone else who is known.
    settings, dynamic_settings : those of the participant level that shape the connectomes, and the dynamics.
    digest : `outputs_digest` over both.
    """

    output_dir: Path
    tasks: tuple[str | None, ...]
    space: str | None
    atlas: str
    method: str
    paired: tuple[str, ...]
    members: tuple[Member, ...]
    left_out: tuple[tuple[str, str], ...]
    settings: dict[str, Any]
    dynamic_settings: dict[str, Any]
    checksum: str
    digest: str
    notes: tuple[str, ...]

    @property
    def stem(self) -> str:
        task = versus(*self.tasks) if len(self.tasks) == 2 else self.tasks[0]  # type: ignore[arg-type]
        return stem_of({"task": task, "space": self.space, "atlas": self.atlas})

    def sources(self, rows: Sequence[int] = ()) -> tuple[str, ...]:
        """The BIDS URIs of these members' connectomes, or of all members'."""
        members = [self.members[at] for at in rows] or self.members
        runs = (Path(run) for member in members for condition in member.runs for run in condition)
        return tuple(own_uri(named(run.relative_to(self.output_dir).as_posix(), FISHER_Z)) for run in runs)


def versus(first: str, second: str) -> str:
    """One label for a difference."""
    return f"{first}Vs{second[:1].upper()}{second[1:]}"


def outputs_digest(
    statuses: Sequence[RunStatus],
    tasks: Sequence[str | None],
    space: str | None,
    atlas: str,
    settings: Iterable[str],
) -> str:
    """Changes when a finished run of these tasks is added, removed, or made from other inputs or `settings`.

    Indexes store it, with the names of the settings: a change to this formula outdates all their results.
    """
    names = sorted(settings)
    facts = [
        (
            status.source,
            status.inputs,
            status.version,
            status.atlases.get(atlas),
            {name: status.settings[name] for name in names if name in status.settings},
        )
        for status in statuses
        if status.status == "done"
        and status.entities.get("task") in tasks
        and status.entities.get("space") == space
        and status.has(of_atlas(atlas, FISHER_Z))
    ]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class AnalysisFinder:
    """What all analyses of one call share.

    Attributes
    ----------
    statuses, runs : every run in the output folder, and the selected ones.
    subjects : the labels of all who are expected.
    atlases, methods : the labels that the user asked for, or nothing.
    """

    output_dir: Path
    statuses: Sequence[RunStatus]
    runs: Sequence[GroupRun]
    subjects: Sequence[str]
    atlases: Sequence[str] = ()
    methods: Sequence[str] = ()
    paired: tuple[str, ...] = ()

    def analyses(self) -> Iterator[Analysis]:
        done = [run for run in self.runs if run.status.status == "done"]
        for word in self.paired:
            if not any(_in_condition(run, word) for run in done):
                found = {
                    f"{key}-{run.entity(key)}" for run in done for key in ("ses", "task") if run.entity(key)
                }
                raise NothingMatchedError(
                    f"--paired: no selected run is in {word}. Found: {some(sorted(found))}."
                )
        done = [run for run in done if self._in_pair(run)]
        keys = {(self._tasks(run), run.entity("space"), atlas) for run in done for atlas in _atlases(run)}
        held = {atlas.casefold(): atlas for *_, atlas in keys}
        asked = {label.casefold() for label in self.atlases}
        if asked - set(held) or not keys:
            unknown = some([label for label in self.atlases if label.casefold() not in held])
            raise NothingMatchedError(
                f"{self.output_dir} holds no connectomes{unknown and f' of the atlas {unknown}'}. "
                f"It has: {some(sorted(held.values())) or 'none'}."
            )
        for tasks, space, atlas in sorted(keys, key=str):
            if not asked or atlas.casefold() in asked:
                yield self._analysis(tasks, space, atlas)

    def _in_pair(self, run: GroupRun) -> bool:
        return not self.paired or any(_in_condition(run, word) for word in self.paired)

    def _tasks(self, run: GroupRun) -> tuple[str | None, ...]:
        return tuple(word[5:] for word in self.paired if word.startswith("task-")) or (run.entity("task"),)

    def _analysis(self, tasks: tuple[str | None, ...], space: str | None, atlas: str) -> Analysis:
        by_subject, used = defaultdict(list), []
        for run in self.runs:
            if (run.entity("task") in tasks and self._in_pair(run)) or list(run.status.entities) == ["sub"]:
                by_subject[run.subject].append(run)
        members, left_out = [], []
        for subject in self.subjects:
            held = [
                run for run in by_subject[subject] if run.entity("space") == space and atlas in _atlases(run)
            ]
            usable = [run for run in held if run.state == "included"]
            conditions = [[run for run in usable if _in_condition(run, word)] for word in self.paired] or [
                usable
            ]
            if all(conditions):
                used += [run.status for run in usable]
                members.append(self._member(conditions, held, atlas))
            else:
                lacking = [word for word, runs in zip(self.paired, conditions, strict=False) if not runs]
                left_out.append((subject, _why_left_out(by_subject[subject], lacking, space, atlas)))
        method, settings, notes = "", {}, []
        if used:
            method = self._method(used, atlas)
            require_same(used, Shapes.EDGES, method, atlas)
            settings = shaping(used[0].settings, Shapes.EDGES, method)
            notes = errata_notes(used, Shapes.EDGES, method)
        followed = {run for member in members for run in member.dynamic_runs}
        dynamic = [
            run.status
            for run in self.runs
            if str(run.status.path(self.output_dir, within("", atlas=atlas))) in followed
        ]
        if lines := differences(dynamic, Shapes.DYNAMICS, method):
            notes.append(f"The dynamics of atlas {atlas} are not summarised: {'; '.join(lines)}.")
            members, dynamic = [replace(member, dynamic_runs=()) for member in members], []
        notes += errata_notes(dynamic, Shapes.DYNAMICS, method) if dynamic else []
        dynamic_settings = shaping(dynamic[0].settings, Shapes.DYNAMICS, method) if dynamic else {}
        return Analysis(
            self.output_dir,
            tasks,
            space,
            atlas,
            method,
            self.paired,
            tuple(members),
            tuple(left_out),
            settings,
            dynamic_settings,
            used[0].atlases.get(atlas, "") if used else "",
            outputs_digest(self.statuses, tasks, space, atlas, settings | dynamic_settings),
            tuple(notes),
        )

    def _member(
        self, conditions: Sequence[Sequence[GroupRun]], held: Sequence[GroupRun], atlas: str
    ) -> Member:
        def prefixes(runs: Sequence[GroupRun]) -> tuple[str, ...]:
            return tuple(str(run.status.path(self.output_dir, within("", atlas=atlas))) for run in runs)

        runs = [run for condition in conditions for run in condition]
        singles = {source for run in runs for source in run.status.combined or [run.status.source]}
        dynamic = [
            run
            for run in held
            if run.status.source in singles
            and run.status.has(of_atlas(atlas, dynamic_relmat("sd")))
            and not self.paired
        ]
        frames = [run.qc.get("frames", 1) for run in runs]
        return Member(
            runs[0].subject,
            tuple(map(prefixes, conditions)),
            prefixes(dynamic),
            float(np.average([run.measure("mean_fd") for run in runs], weights=frames)),
            sum(run.measure("dof") for run in runs),
        )

    def _method(self, statuses: Sequence[RunStatus], atlas: str) -> str:
        """The first method that all runs hold: of those asked for, or else of the participant level's."""
        held = {status.source: _methods(status, atlas) for status in statuses}
        anywhere = sorted({method for methods in held.values() for method in methods})
        order = self.methods or [*statuses[0].settings.get("methods", ()), *anywhere]
        candidates = [method for method in order if method in anywhere]
        if not candidates:
            raise NothingMatchedError(
                f"The outputs of atlas {atlas} hold none of --methods {' '.join(order)}. They have: "
                f"{some(anywhere)}."
            )
        lacking = {method: [source for source in held if method not in held[source]] for method in candidates}
        method = min(candidates, key=lambda name: len(lacking[name]))
        if lacking[method]:
            raise BadDataError(
                f"The group level does not mix settings: {some(lacking[method])} lack(s) the method "
                f"{method}, which the other runs have. Run their participant level again with --methods "
                f"{method}."
            )
        return method


def _in_condition(run: GroupRun, word: str) -> bool:
    key, label = word.split("-")
    return run.entity(key) == label


def _atlases(run: GroupRun) -> list[str]:
    return labels_in(tails_of(run.status.source, run.status.files), of_atlas(ANY, FISHER_Z))


def _methods(status: RunStatus, atlas: str) -> list[str]:
    return labels_in(tails_of(status.source, status.files), of_atlas(atlas, relmat("variance", ANY)))


def _why_left_out(runs: Sequence[GroupRun], lacking: Sequence[str], space: str | None, atlas: str) -> str:
    reasons = [f"No usable run in {word}." for word in lacking] + [
        f"{run.status.source} is {run.state}: {' '.join(run.reason.split())}".replace("is failed", "failed")
        for run in runs
        if run.state not in ("included", "joined")
    ]
    other = f"No outputs of the atlas {atlas} in the space {space or 'native'}."
    return " ".join(reasons) or (other if runs else "No participant outputs for this analysis.")
