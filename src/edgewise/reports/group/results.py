"""The group's results that still match the participant outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from edgewise.errors import EdgewiseError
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
        if reason := why_outdated(result, statuses):
            warnings.append(Text(f"{result['Prefix']} is outdated and not shown: {reason}. {_REMEDY}", "bad"))
        else:
            results.append(result)
    if "Runs" not in index:
        warnings.append(
            Text("The group level has not run in this folder, or did not finish. Run it.", "care")
        )
        return Current(results, warnings)
    return Current(results, warnings, index["Notes"], group_folder(output_dir) / index["Runs"])


def outputs_of(result: Result, output_dir: Path) -> Outputs:
    return Outputs(group_folder(output_dir), result["Prefix"], frozenset(result["Files"]))
