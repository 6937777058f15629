"""What was done to a set of runs, as their outputs record it."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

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
        return methods_in(self._tails, self["methods"])

    def labels(self, pattern: str) -> list[str]:
        """What the first group of `pattern` matches in the outputs' names."""
        return sorted({match[1] for tail in self._tails if (match := re.search(pattern, tail))})

    def first_with(self, tail: str) -> Outputs | None:
        return next((Outputs.of_run(run, self.output_dir) for run in self.runs if run.has(tail)), None)

    def description(self, name: str) -> dict[str, Any]:
        """`<name>_description.json` in the output's root, if it is there."""
        path = self.output_dir / f"{name}_description.json"
        return dict(read_json(path)) if path.is_file() else {}

    @cached_property
    def _tails(self) -> set[str]:
        return {name.removeprefix(f"{run.source}_") for run in self.runs for name in run.files}


def recipes(output_dir: Path, statuses: Sequence[RunStatus]) -> list[Recipe]:
    """One for each distinct set of settings among the finished runs, the commonest first."""
    alike: dict[str, list[RunStatus]] = {}
    for status in sorted(statuses, key=lambda status: status.source):
        if status.status == "done":
            alike.setdefault(json.dumps([status.settings, status.version], sort_keys=True), []).append(status)
    return [Recipe(output_dir, runs) for runs in sorted(alike.values(), key=len, reverse=True)]
