"""logs/CITATION.md and logs/CITATION.bib."""

import re
from collections.abc import Sequence
from pathlib import Path

from edgewise.io.atomic import exclusive, write_text
from edgewise.io.derivatives.names import CITATION
from edgewise.io.derivatives.status import RunStatus
from edgewise.reports.blocks import Text
from edgewise.reports.group.results import current_results
from edgewise.reports.methods.text import PERMISSION, methods_text


def write_citation(output_dir: Path, statuses: Sequence[RunStatus]) -> Path:
    """Write the methods text and its references, and return the text's path.

    `statuses` are those of all runs in the folder. Group results are described unless they are outdated.
    """
    sections, references = methods_text(output_dir, statuses, current_results(output_dir, statuses).results)
    parts = ["# Methods", PERMISSION if sections else "No run has finished, so there is nothing to describe."]
    for section in sections:
        parts.append(f"## {section.title}")
        parts += [_literal(block.text) for block in section.blocks if isinstance(block, Text)]
    if references:
        parts += ["## References", "\n".join(f"- {reference}" for reference in references)]
    path = output_dir / CITATION
    with exclusive(path.parent):
        write_text(path, "\n\n".join(parts) + "\n")
        write_text(path.with_suffix(".bib"), "\n".join(reference.bibtex() for reference in references))
    return path


def _literal(text: str) -> str:
    """Keep Markdown from reading a name as markup."""
    return re.sub(r"([\\`*$\[]|<(?=\S)|(?<![^\W_])_)", r"\\\1", text)
