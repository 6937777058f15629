"""The group's results that still match the participant outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from edgewise.errors import EdgewiseError
from edgewise.io.derivatives.names import NETWORKS, SURVIVORS, with_desc
from edgewise.io.derivatives.status import RunStatus
from edgewise.planning.group.index import Result, group_folder, read_group_index, why_outdated
from edgewise.reports.blocks import Text, problem
from edgewise.reports.outputs import Outputs

_REMEDY = "Run the group level again."


@dataclass(frozen=True)
class Current:
    """`warnings` say what is left out and why. `runs_table` is None until a group level has finished."""

    results: list[Result] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    runs_table: Path | None = None


def current_results(output_dir: Path, statuses: Sequence[RunStatus]) -> Current:
    try:
        index = read_group_index(output_dir)
    except EdgewiseError as error:
        return Current(warnings=[problem("the group's results", error)])
    results, warnings = [], []
    for result in index["Results"]:
        if reason := why_outdated(result, statuses, output_dir):
            warnings.append(Text(f"{result['Prefix']} is outdated and not shown: {reason}. {_REMEDY}", "bad"))
        else:
            results.append(result)
    if "Runs" not in index:
        warnings.append(
            Text("The group level has not run in this folder, or did not finish. Run it.", "care")
        )
        return Current(results, warnings)
    return Current(results, warnings, index["Notes"], group_folder(output_dir) / index["Runs"])


@dataclass(frozen=True)
class ResultFiles(Outputs):
    """A result's files, by their tails without the `desc` that all of them have."""

    desc: str = ""
    unit: str = "edge"

    @property
    def networks(self) -> "ResultFiles | None":
        """Those of the pairs of networks, if there are any."""
        files = replace(self, desc=self.desc + NETWORKS)
        return files if files.has(SURVIVORS) else None

    def has(self, tail: str) -> bool:
        return super().has(with_desc(tail, self.desc))

    def path(self, tail: str) -> Path:
        return super().path(with_desc(tail, self.desc))


def outputs_of(result: Result, output_dir: Path) -> ResultFiles:
    names = frozenset(result["Files"])
    return ResultFiles(group_folder(output_dir), result["Prefix"], names, result["Desc"], result["Unit"])


def median_df(files: Outputs) -> float:
    # Version 0.1 gave only the matrix.
    return float(files.sidecar(SURVIVORS).get("DegreesOfFreedom") or np.nanmedian(files.matrix("df")[0]))


def survivor_counts(files: ResultFiles) -> dict[str, tuple[int, dict[str, int]]]:
    """For its units and its pairs of networks: how many were tested, and how many each correction keeps."""
    levels = {f"{files.unit}s": files, "pairs of networks": files.networks}
    return {
        things: (int(table["tested"].iloc[0]), (table["positive"] + table["negative"]).to_dict())
        for things, own in levels.items()
        if own
        for table in [survivors_table(own)]
    }


def survivors_table(files: Outputs) -> pd.DataFrame:
    """By correction, with max-T first."""
    table = files.table(SURVIVORS).set_index("correction")
    return table.loc[sorted(table.index, key=lambda name: not name.startswith("maxt"))]
