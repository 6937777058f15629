"""The rows of a group model: subjects, or their sessions, each with its runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from edgewise.io.derivatives.names import run_folder, stem_of
from edgewise.planning.group.runs import GroupRun


@dataclass(frozen=True)
class Scans:
    """Runs that are averaged into one value. Each is given by its outputs' path up to and with their stem.

    `mean_fd` is the mean over their frames, and `frames` and `dof` are sums.
    """

    runs: tuple[str, ...]
    sessions: tuple[str, ...]
    frames: float
    mean_fd: float
    dof: float

    @classmethod
    def of(cls, run: GroupRun, output_dir: Path) -> "Scans":
        session = run.entity("ses")
        return cls(
            (stem_path(run, output_dir),),
            (session,) if session else (),
            run.qc.get("frames", 1),
            run.measure("mean_fd"),
            run.measure("dof"),
        )

    @classmethod
    def joined(cls, parts: Sequence["Scans"]) -> "Scans":
        frames = [part.frames for part in parts]
        return cls(
            tuple(run for part in parts for run in part.runs),
            tuple(dict.fromkeys(session for part in parts for session in part.sessions)),
            sum(frames),
            float(np.average([part.mean_fd for part in parts], weights=frames)),
            sum(part.dof for part in parts),
        )


@dataclass(frozen=True)
class Member:
    """A subject, or with `session` one of a subject's sessions.

    Attributes
    ----------
    conditions : one, or the two of a paired contrast.
    dynamic_runs : the runs that have dynamic connectivity.
    """

    subject: str
    session: str | None
    conditions: tuple[Scans, ...]
    dynamic_runs: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return stem_of({"sub": self.subject, "ses": self.session})

    @property
    def scans(self) -> Scans:
        """Those of all its conditions."""
        return Scans.joined(self.conditions)


def stem_path(run: GroupRun, output_dir: Path) -> str:
    return str(run_folder(output_dir, run.status.entities) / run.status.source)


def by_subject(members: Sequence[Member]) -> tuple[Member, ...]:
    """One member a subject, with all its sessions."""
    return tuple(
        Member(
            subject,
            None,
            tuple(map(Scans.joined, zip(*(member.conditions for member in own), strict=True))),
            tuple(run for member in own for run in member.dynamic_runs),
        )
        for subject, group in groupby(members, lambda member: member.subject)
        for own in [list(group)]
    )
