"""Sort runs into analyses, one for each task, space and quantity, and each analysis's runs into members."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from edgewise.errors import BadDataError, NothingMatchedError
from edgewise.io.derivatives.errata import errata_notes
from edgewise.io.derivatives.names import (
    ANY,
    OTHER_MEASURES,
    dynamic_relmat,
    labels_in,
    named,
    of_atlas,
    own_uri,
    stem_of,
    tails_of,
    versus,
    with_desc,
)
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.listing import some
from edgewise.planning.group.members import Member, Scans, stem_path
from edgewise.planning.group.quantities import Quantity, quantities_of
from edgewise.planning.group.runs import GroupRun
from edgewise.planning.group.same_settings import differences, require_once, require_same
from edgewise.settings.declaring.recorded import shaping
from edgewise.settings.declaring.shapes import Shapes

_DEFAULT_METHOD = "calibrated"


@dataclass(frozen=True)
class Analysis:
    """The members of one analysis. Its repr is stable, and changes with their outputs: nipype hashes it.

    Attributes
    ----------
    paired : the two conditions, such as `ses-post` and `ses-pre`, or nothing.
    left_out : (subject, reason) for everyone else who is known.
    settings, dynamic_settings : those of the participant level that shape the quantity, and the dynamics.
    digest : `outputs_digest` over both.
    refusal : why a map cannot be analysed, which does not stop the other analyses.
    """

    output_dir: Path
    tasks: tuple[str | None, ...]
    space: str | None
    quantity: Quantity
    method: str
    paired: tuple[str, ...]
    members: tuple[Member, ...]
    left_out: tuple[tuple[str, str], ...]
    settings: dict[str, Any]
    dynamic_settings: dict[str, Any]
    checksum: str
    digest: str
    notes: tuple[str, ...]
    refusal: str = ""

    @property
    def atlas(self) -> str:
        return self.quantity.atlas

    @property
    def stem(self) -> str:
        task = versus(*self.tasks) if len(self.tasks) == 2 else self.tasks[0]  # type: ignore[arg-type]
        return stem_of({"task": task, "space": self.space, **dict(self.quantity.entities)})

    @property
    def title(self) -> str:
        """What tells it from every other analysis."""
        return self.stem + (f" ({self.quantity.desc})" if self.quantity.desc else "")

    @property
    def by_session(self) -> bool:
        return any(member.session for member in self.members)

    def reads(self, tail: str) -> str:
        """One of the quantity's tails, for this analysis's method."""
        return tail.replace(ANY, self.method)

    def writes(self, tail: str) -> str:
        """The tail of one of its results."""
        return with_desc(tail, self.quantity.desc)

    def sources(self, rows: Sequence[int] = ()) -> tuple[str, ...]:
        """The BIDS URIs of these members' estimates, or of all members'."""
        members = [self.members[at] for at in rows] or self.members
        runs = (Path(run) for member in members for scans in member.conditions for run in scans.runs)
        stems = (run.relative_to(self.output_dir).as_posix() for run in runs)
        return tuple(own_uri(named(stem, self.quantity.effect)) for stem in stems)


def outputs_digest(
    statuses: Sequence[RunStatus],
    tasks: Sequence[str | None],
    space: str | None,
    atlas: str,
    settings: Iterable[str],
    effect: str,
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
        and status.has(effect)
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
    by_session : each session is a member, and not each subject.
    """

    output_dir: Path
    statuses: Sequence[RunStatus]
    runs: Sequence[GroupRun]
    subjects: Sequence[str]
    atlases: Sequence[str] = ()
    methods: Sequence[str] = ()
    paired: tuple[str, ...] = ()
    by_session: bool = False

    def analyses(self) -> Iterator[Analysis]:
        done = [run for run in self.runs if run.status.status == "done"]
        for word in self.paired:
            if not any(run.is_in(word) for run in done):
                keys = dict.fromkeys([word.partition("-")[0], "ses", "task", "run"])
                found = {f"{key}-{run.entity(key)}" for run in done for key in keys if run.entity(key)}
                raise NothingMatchedError(
                    f"--paired: no selected run is in {word}. Found: {some(sorted(found))}."
                )
        kinds = {
            (self._tasks(run), run.entity("space"), quantity)
            for run in done
            if self._in_pair(run)
            for quantity in self._held[run.status.source]
        }
        held = {quantity.atlas.casefold(): quantity.atlas for *_, quantity in kinds if quantity.atlas}
        asked = {label.casefold() for label in self.atlases}
        if asked - set(held) or not kinds:
            unknown = some([label for label in self.atlases if label.casefold() not in held])
            raise NothingMatchedError(
                f"{self.output_dir} holds no connectomes{unknown and f' of the atlas {unknown}'}. "
                f"It has: {some(sorted(held.values())) or 'none'}."
            )
        for tasks, space, quantity in sorted(kinds, key=str):
            if not asked or not quantity.atlas or quantity.atlas.casefold() in asked:
                yield self._analysis(tasks, space, quantity)

    @cached_property
    def _held(self) -> dict[str, set[Quantity]]:
        return {run.status.source: quantities_of(run.status) for run in self.runs}

    def _in_pair(self, run: GroupRun) -> bool:
        return not self.paired or any(map(run.is_in, self.paired))

    def _tasks(self, run: GroupRun) -> tuple[str | None, ...]:
        return tuple(word[5:] for word in self.paired if word.startswith("task-")) or (run.entity("task"),)

    def _analysis(self, tasks: tuple[str | None, ...], space: str | None, quantity: Quantity) -> Analysis:
        by_subject = defaultdict(list)
        for run in self.runs:
            if (run.entity("task") in tasks and self._in_pair(run)) or list(run.status.entities) == ["sub"]:
                by_subject[run.subject].append(run)
        members: list[Member] = []
        left_out, notes = [], []
        for subject in self.subjects:
            runs = by_subject[subject]
            held = [
                run
                for run in runs
                if run.entity("space") == space and quantity in self._held[run.status.source]
            ]
            sessions = sorted({run.entity("ses") for run in held}, key=str) if self.by_session else [None]
            found = [self._member(subject, session, held, quantity) for session in sessions]
            members += filter(None, found)
            if not any(found):
                left_out.append((subject, self._why_left_out(runs, held, space, quantity)))
        used = self._statuses(run for member in members for run in member.scans.runs)
        method, settings, refusal = "", {}, ""
        if used:
            try:
                method = self._method(used, quantity)
                require_same(used, quantity.shapes, method, quantity.atlas)
                require_once(used, self.paired)
            except (BadDataError, NothingMatchedError) as error:
                if not quantity.is_map:
                    raise
                refusal = str(error)
            settings = shaping(used[0].settings, quantity.shapes, method)
            notes += errata_notes(used, quantity.shapes, method)
        dynamic = self._statuses(run for member in members for run in member.dynamic_runs)
        if lines := differences(dynamic, Shapes.DYNAMICS, method):
            notes.append(f"The dynamics of atlas {quantity.atlas} are not summarised: {'; '.join(lines)}.")
            members, dynamic = [replace(member, dynamic_runs=()) for member in members], []
        notes += errata_notes(dynamic, Shapes.DYNAMICS, method)
        dynamic_settings = shaping(dynamic[0].settings, Shapes.DYNAMICS, method) if dynamic else {}
        return Analysis(
            self.output_dir,
            tasks,
            space,
            quantity,
            method,
            self.paired,
            tuple(members),
            tuple(left_out),
            settings,
            dynamic_settings,
            used[0].atlases.get(quantity.atlas, "") if used else "",
            outputs_digest(
                self.statuses, tasks, space, quantity.atlas, settings | dynamic_settings, quantity.effect
            ),
            tuple(notes),
            refusal,
        )

    def _statuses(self, stems: Iterable[str]) -> list[RunStatus]:
        sources = {Path(stem).name for stem in stems}
        return [run.status for run in self.runs if run.status.source in sources]

    def _member(
        self, subject: str, session: str | None, held: Sequence[GroupRun], quantity: Quantity
    ) -> Member | None:
        held = [run for run in held if not self.by_session or run.entity("ses") == session]
        usable = [run for run in held if run.state == "included" or self._stands_in(run, quantity)]
        conditions = [[run for run in usable if run.is_in(word)] for word in self.paired] or [usable]
        if not all(conditions):
            return None
        singles = {source for run in usable for source in run.status.combined or [run.status.source]}
        dynamic = [
            stem_path(run, self.output_dir)
            for run in (held if quantity.is_connectome and not self.paired else ())
            if run.status.source in singles and run.status.has(of_atlas(quantity.atlas, dynamic_relmat("sd")))
        ]
        scans = (Scans.joined([Scans.of(run, self.output_dir) for run in runs]) for runs in conditions)
        return Member(subject, session, tuple(scans), tuple(dynamic))

    def _stands_in(self, run: GroupRun, quantity: Quantity) -> bool:
        """Whether the run is part of a joined one that lacks the quantity, as joined runs lack maps."""
        joined = self._joined_in.get(run.status.source)
        return joined is not None and quantity not in self._held[joined]

    @cached_property
    def _joined_in(self) -> dict[str, str]:
        included = (run.status for run in self.runs if run.state == "included")
        return {part: status.source for status in included for part in status.combined}

    def _method(self, statuses: Sequence[RunStatus], quantity: Quantity) -> str:
        """The first method that all runs hold: of those asked for, or else of the participant level's."""
        if not quantity.variance:
            return ""
        if ANY not in quantity.variance:
            return "regression" if quantity.shapes is Shapes.TASK_MAPS else _DEFAULT_METHOD
        held = {
            status.source: labels_in(tails_of(status.source, status.files), quantity.variance)
            for status in statuses
        }
        anywhere = sorted({method for methods in held.values() for method in methods} - OTHER_MEASURES)
        order = self.methods or [*statuses[0].settings.get("methods", ()), *anywhere]
        candidates = [method for method in order if method in anywhere]
        if not candidates:
            raise NothingMatchedError(
                f"The outputs of {stem_of(dict(quantity.entities))} hold none of --methods "
                f"{' '.join(order)}. They have: {some(anywhere)}."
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

    def _why_left_out(
        self, runs: Sequence[GroupRun], held: Sequence[GroupRun], space: str | None, quantity: Quantity
    ) -> str:
        usable = [run for run in held if run.state == "included"]
        reasons = [
            f"No usable run in {word}." for word in self.paired if not any(run.is_in(word) for run in usable)
        ]
        if usable and not reasons:
            reasons.append(f"No session has both {' and '.join(self.paired)}.")
        reasons += [
            f"{run.status.source} is {run.state}: {' '.join(run.reason.split())}".replace(
                "is failed", "failed"
            )
            for run in runs
            if run.state not in ("included", "joined")
        ]
        what = f"the atlas {quantity.atlas}" if quantity.is_connectome else quantity.effect
        other = f"No outputs of {what} in the space {space or 'native'}."
        return " ".join(reasons) or (other if runs else "No participant outputs for this analysis.")
