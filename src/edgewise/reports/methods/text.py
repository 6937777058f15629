"""The whole methods text, for a page and for logs/CITATION.md."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from edgewise.io.derivatives.names import CITATION
from edgewise.io.derivatives.status import RunStatus
from edgewise.planning.group.index import Result
from edgewise.reports.blocks import Block, Chapter, Section, Text, guarded
from edgewise.reports.methods import cleaning, dynamics, group, inference, local_measures, maps, tasks
from edgewise.reports.methods.recipe import recipes
from edgewise.reports.methods.references import Citations, Reference
from edgewise.reports.wording import counted, listed

PERMISSION = (
    "This text follows the settings that made these results. Copy it into a paper, and edit it freely."
)
_PARAGRAPHS = (
    (cleaning.software, cleaning.cleaning, tasks.regression, cleaning.regions),
    (inference.edges,),
    (tasks.conditions,),
    (inference.graphs,),
    (dynamics.dynamics,),
    (maps.seeds,),
    (maps.task,),
    (local_measures.local_measures,),
)


def methods_text(
    output_dir: Path, statuses: Sequence[RunStatus], results: Sequence[Result] = ()
) -> tuple[list[Section], list[Reference]]:
    """A section for each set of settings and one for the group's `results`; and the works they cite."""
    cite, found = Citations(), recipes(output_dir, statuses)
    sections: list[Section] = []
    for recipe in found:
        blocks: list[Block] = []
        title = "Participant level"
        if len(found) > 1:
            title += f", settings {len(sections) + 1} of {len(found)}"
            names = listed((run.source for run in recipe.runs), 3)
            blocks.append(Text(f"These settings made {counted(len(recipe.runs), 'run')}: {names}.", "care"))
        for writers in _PARAGRAPHS:
            blocks += _paragraph(chain.from_iterable(write(recipe, cite) for write in writers))
        sections.append(Section(title, blocks))
    if results:
        paragraphs = [
            *(group.model(own, cite) for own in group.analyses(results)),
            group.summaries(results, cite),
        ]
        sections.append(Section("Group level", [block for own in paragraphs for block in _paragraph(own)]))
    return sections, cite.cited


def methods_chapter(
    output_dir: Path, statuses: Sequence[RunStatus], results: Sequence[Result] = ()
) -> Chapter:
    sections, references = methods_text(output_dir, statuses, results)
    opening = Section("", [Text(f"{PERMISSION} It is also in {CITATION}, beside a BibTeX file.")])
    closing = Section("References", [Text(str(reference)) for reference in references])
    return Chapter("methods", "Methods", [opening, *sections, closing])


@guarded("a paragraph of the methods")
def _paragraph(sentences: Iterable[str]) -> Iterator[Block]:
    if text := " ".join(sentences):
        yield Text(text)
