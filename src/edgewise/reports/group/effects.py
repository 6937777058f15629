"""One contrast of the group: what survives, where, and how large it is."""

from collections.abc import Iterator
from pathlib import Path

from edgewise.io.derivatives.names import COMPONENTS, EDGES, GRAPH_TESTS, SUBJECTS, SURVIVORS
from edgewise.planning.group.index import Result
from edgewise.reports.blocks import Block, Cell, Row, Table, Text, Verdict, guarded, problem
from edgewise.reports.connectome import glass_brain, matrix_pair, survivors, where_they_lie
from edgewise.reports.figures.bars import interval
from edgewise.reports.figures.brain import Volume
from edgewise.reports.group.results import outputs_of
from edgewise.reports.outputs import Nodes, Outputs
from edgewise.reports.wording import cell, correction_name, counted, listed, measure_name, number, p_cell

_MOST_COMPONENTS = 10
_CONTROLS = {
    "fdrbh": "the expected share of false edges among those found",
    "fdrby": "the expected share of false edges among those found",
    "nbs": "the chance of any false component; no claim for single edges",
    "uncorrected": "nothing: chance alone passes some edges",
}


def is_mean(result: Result) -> bool:
    return result["Name"] == "mean"


def contrast_title(result: Result) -> str:
    return "Mean connectivity" if is_mean(result) else f"Contrast: {result['Meaning']}"


def analysis_title(result: Result) -> str:
    return result["Stem"].replace("_", " · ")


def judge_contrast(result: Result, output_dir: Path) -> Verdict:
    title, alpha = contrast_title(result), result["Settings"]["alpha"]
    try:
        files = outputs_of(result, output_dir)
        thresholded, names = files.matrix("thresholded")
        where = where_they_lie(thresholded, Nodes.read(output_dir, result["Atlas"], names))
        table = files.table(SURVIVORS).set_index("correction")
        found = table["positive"] + table["negative"]
        tested, first = table["tested"].iloc[0], found.iloc[0]
    except Exception as error:
        return Verdict(result["Prefix"], title, "Damaged", "bad", [problem(result["Prefix"], error)])
    groups = "; ".join(
        f"{name}: {', '.join(f'{count:,} {level}' for level, count in levels.items())}"
        for name, levels in result["Levels"].items()
    )
    figures = [(number(result["Subjects"]), f"subjects ({groups})" if groups else "subjects")]
    figures += [
        (number(found[name]), f"of {tested:,} edges survive {correction_name(name)} at {alpha:g}")
        for name in dict.fromkeys([found.index[0], "maxt"])
        if name in found
    ]
    notes = ["It is from an earlier command, whose results still hold."] if result.get("Earlier") else []
    label = counted(int(first), "edge") if first else "No edges"
    reasons = [f"{analysis_title(result)}. Model: {result['Model'] or 'the mean alone'}."]
    blocks = [Text(where)] if where else []
    return Verdict(
        result["Prefix"], title, label, "good" if first else "plain", blocks, figures, reasons, notes
    )


@guarded("the effects")
def effects(result: Result, output_dir: Path, outline: Volume | None) -> Iterator[Block]:
    files, settings = outputs_of(result, output_dir), result["Settings"]
    (effect, names), (thresholded, _) = files.matrix("effect"), files.matrix("thresholded")
    nodes = Nodes.read(output_dir, result["Atlas"], names)
    level = f"{correction_name(settings['corrections'][0])} at {settings['alpha']:g}"
    panels = {"All edges": effect, f"The {len(survivors(thresholded)):,} that survive {level}": thresholded}
    look_for = (
        "Networks should show as red squares on the diagonal."
        if is_mean(result) and nodes.networks
        else "Look for blocks of one colour: red is a positive effect, and blue a negative one."
    )
    title = f"{'The mean' if is_mean(result) else 'The effect'}, in Fisher's z"
    yield from matrix_pair(title, panels, nodes, "mean" if is_mean(result) else "effect", look_for)
    yield from glass_brain(thresholded, nodes, outline, "Look for regions at which many lines meet.")
    yield from _corrections(files, settings["alpha"])


@guarded("the counts of surviving edges")
def _corrections(files: Outputs, alpha: float) -> Iterator[Block]:
    rows: list[Row] = [
        [
            correction_name(name),
            _CONTROLS.get(name, "the chance of any false edge"),
            cell(positive),
            cell(negative),
        ]
        for name, positive, negative in files.table(SURVIVORS)[["correction", "positive", "negative"]].values
    ]
    yield Table(
        f"Edges at p ≤ {alpha:g}", ["Correction", "What it limits", "Positive", "Negative"], rows, n_text=2
    )
    if files.has(COMPONENTS) and len(components := files.table(COMPONENTS)):
        rows = [
            [
                f"{row['component']}, {row['sign']}",
                cell(row["n_edges"]),
                cell(row["n_nodes"]),
                p_cell(row["pnbs"]),
            ]
            for row in components.head(_MOST_COMPONENTS).to_dict("records")
        ]
        title = (
            f"Components of the network-based statistic (NBS): the largest {len(rows)} of {len(components):,}"
        )
        yield Table(title, ["Component", "Edges", "Regions", "p"], rows, folded=True)


@guarded("the strongest edges")
def strongest(files: Outputs) -> Iterator[Block]:
    table = files.table(EDGES, text=("node1", "node2"))
    adjusted = [name for name in table if name.startswith("p") and name not in ("p", "pnbs")]
    limits = (min(table["lower"].min(), 0), max(table["upper"].max(), 0))
    rows: list[Row] = [
        [
            row["node1"],
            row["node2"],
            cell(row["effect"], ".3g" if abs(row["effect"]) < 0.1 else ".2f"),
            _interval(row["lower"], row["upper"]),
            Cell(interval(row["effect"], row["lower"], row["upper"], limits), row["effect"]),
            cell(row["n"]),
            *(p_cell(row[name]) for name in ["p", *adjusted]),
        ]
        for row in table.to_dict("records")
    ]
    headings = ["Region", "Region", "Effect", "95% interval", "Against zero", "Subjects", "p"]
    yield Table(
        f"The {len(rows)} edges with the strongest evidence",
        [*headings, *(f"p, {correction_name(name[1:])}" for name in adjusted)],
        rows,
        "Effects are in Fisher's z, which is close to r for small values. The intervals are not corrected, "
        "and edges picked as the strongest of many overstate their effects. Being listed does not make an "
        "edge significant: read the corrected p.",
        n_text=2,
        sortable=True,
    )


@guarded("the graph measures")
def graph_tests(files: Outputs) -> Iterator[Block]:
    if not files.has(GRAPH_TESTS):
        return
    table = files.table(GRAPH_TESTS)
    tested = ["p", "pholm"] if table["p"].notna().any() else []
    rows: list[Row] = [
        [
            measure_name(row["measure"]),
            f"p ≤ {row['level']:g}" if row["matched"] == "p" else f"density {100 * row['level']:.3g}%",
            cell(row["effect"], ".3g"),
            _interval(row["lower"], row["upper"]),
            *(p_cell(row[name]) for name in tested),
        ]
        for row in table.to_dict("records")
    ]
    headings = ["Measure", "Graphs matched at", "Effect" if tested else "Mean", "95% interval"]
    detail = "At matched p a longer or cleaner scan gives a denser graph, so read the density first."
    yield Table("Means over regions", headings + ["p", "p, Holm"][: len(tested)], rows, detail, n_text=2)


@guarded("the subjects")
def left_out(files: Outputs) -> Iterator[Block]:
    table = files.table(SUBJECTS, text=("participant_id", "included", "reason"))
    out = table[table["included"] == "false"]
    if len(out):
        rows: list[Row] = [
            [reason, listed(own, 20)] for reason, own in out.groupby("reason")["participant_id"]
        ]
        yield Table(f"{counted(len(out), 'subject')} left out", ["Why", "Who"], rows, n_text=2)


def _interval(lower: float, upper: float) -> Cell:
    form = ".2g" if max(abs(lower), abs(upper)) < 0.1 else ".2f"
    return Cell(f"{number(lower, form)} to {number(upper, form)}", lower)
