"""What was done to a set of runs, as their outputs record it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from edgewise.io.derivatives.names import ANY, labels_in, sidecar_of, tails_of
from edgewise.io.derivatives.status import RunStatus
from edgewise.io.text import read_json
from edgewise.reports.outputs import Outputs, methods_in


@dataclass(frozen=True)
class Recipe:
    """Finished runs that share their settings, which `recipe[name]` gives."""

    output_dir: Path
    runs: Sequence[RunStatus]

    def __getitem__(self, name: str) -> Any:
        return self.runs[0].settings[name]

    @property
    def from_xcpd(self) -> bool:
        return "denoised_by" in self.runs[0].settings

    @property
    def atlases(self) -> list[str]:
        return sorted({label for run in self.runs for label in run.atlases})

    @property
    def methods(self) -> list[str]:
        return methods_in(self._tails, self.atlases, self["methods"])

    def labels(self, pattern: str) -> list[str]:
        """What stands for the first wildcard of `pattern` in the tails of the outputs' names."""
        return labels_in(self._tails, pattern)

    def first_with(self, tail: str) -> Outputs | None:
        """The outputs of a run that has this file, even if that run counts only within a join."""
        runs = chain(self.runs, (part for run in self.runs for part in run.parts(self.output_dir)))
        return next((Outputs.of_run(run, self.output_dir) for run in runs if run.has(tail)), None)

    def sidecars(self, name: Callable[[str], str]) -> list[dict[str, Any]]:
        """A sidecar of `name(label)` for each label that some run has, in the order of the files."""
        tails = sorted(sidecar_of(name(label)) for label in self.labels(name(ANY)))
        return [run.sidecar(tail) for tail in tails if (run := self.first_with(tail))]

    def description(self, name: str) -> dict[str, Any]:
        """The JSON file `name` in the output's root, if it is there."""
        path = self.output_dir / name
        return dict(read_json(path)) if path.is_file() else {}

    @cached_property
    def _tails(self) -> set[str]:
        return {tail for run in self.runs for tail in tails_of(run.source, run.files)}


def recipes(output_dir: Path, statuses: Sequence[RunStatus]) -> list[Recipe]:
    """One for each distinct set of settings among the finished runs, the commonest first."""
    alike: dict[str, list[RunStatus]] = {}
    for status in sorted(statuses, key=lambda status: status.source):
        if status.status == "done":
            alike.setdefault(json.dumps([status.settings, status.version], sort_keys=True), []).append(status)
    return [Recipe(output_dir, runs) for runs in sorted(alike.values(), key=len, reverse=True)]
