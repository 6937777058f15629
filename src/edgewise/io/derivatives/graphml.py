"""GraphML, as Gephi, Cytoscape, igraph and NetworkX read it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from edgewise.io.atomic import write_text
from edgewise.io.derivatives.writers import NUMBER
from edgewise.stats.arrays import Floats

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_graphml(
    path: Path,
    weights: Floats,
    *,
    labels: Mapping[str, Sequence[str]],
    node_values: Mapping[str, Floats],
    edge_values: Mapping[str, Floats],
) -> None:
    """Write an undirected graph. Node `n<i>` is region i, from 1; missing (all-NaN) regions are left out.

    `labels` and `node_values` hold one entry a region, and `edge_values` regions x regions.
    """
    # rustworkx's writer repeats key ids and declares 32-bit floats, which cannot hold a small p.
    edge_values = {"weight": weights, **edge_values}
    keys = [("node", "string", labels), ("node", "double", node_values), ("edge", "double", edge_values)]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="{name}" for="{domain}" attr.name="{name}" attr.type="{kind}"/>'
            for domain, kind, names in keys
            for name in names
        ),
        '<graph edgedefault="undirected">',
    ]
    for node in np.flatnonzero(~np.isnan(weights).all(axis=1)).tolist():
        cells = {name: escape(_NOT_XML.sub(" ", texts[node])) for name, texts in labels.items()}
        cells |= {name: NUMBER % values[node] for name, values in node_values.items()}
        lines.append(f'<node id="n{node + 1}">{_data(cells)}</node>')
    first, second = np.nonzero(np.triu(weights > 0, 1))
    edge = f'<edge source="n%d" target="n%d">{_data(dict.fromkeys(edge_values, NUMBER))}</edge>'
    columns = [first + 1, second + 1, *(matrix[first, second] for matrix in edge_values.values())]
    lines += [edge % row for row in zip(*(column.tolist() for column in columns), strict=True)]
    write_text(path, "\n".join([*lines, "</graph>", "</graphml>", ""]))


def _data(cells: Mapping[str, str]) -> str:
    return "".join(f'<data key="{name}">{text}</data>' for name, text in cells.items())
