"""Everything that the group level will do, settled before any connectome is read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from edgewise.errors import BadDataError, NothingMatchedError, UsageError
from edgewise.io.inputs.run import INDIVIDUAL_SPACES
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.confounding import GRAPHS_FOLLOW_NOISE
from edgewise.planning.group.model import Model, plan_model, who_is_left_out
from edgewise.planning.group.quantities import in_percent
from edgewise.planning.group.study import Study, find_study
from edgewise.settings import Settings
from edgewise.settings.declaring.shapes import Shapes


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """Each analysis with its model, and the notes that deserve a warning."""

    study: Study
    analyses: list[tuple[Analysis, Model]]
    notes: list[str]


def plan_group(settings: Settings) -> GroupPlan:
    """An analysis whose subjects cannot carry the model is passed over, unless that leaves none."""
    group = settings.group
    if "maxt" in settings.multiplicity.corrections and not group.n_perm:
        raise UsageError("--corrections maxt needs permutations, but --n-perm is 0.")
    study = find_study(settings)
    plans, notes = [], list(study.notes)
    errors: dict[BadDataError, int] = {}
    leaving = defaultdict(list)
    for analysis in _wanted(study.analyses, group.group_maps):
        try:
            analysis = _comparable(analysis) if analysis.quantity.is_map else analysis
            model, own = plan_model(analysis, group, study.tables)
        except BadDataError as error:
            errors[error] = len(analysis.members)
            notes.append(f"{analysis.title} was not analysed. {error}")
            continue
        plans.append((analysis, model))
        notes += [*analysis.notes, *own]
        if left_out := who_is_left_out(analysis, model.left_out):
            kind = "subject(s) or session(s)" if analysis.by_session else "subject(s)"
            leaving[f"{len(left_out)} {kind}: {some(left_out, 5)}"].append(analysis.title)
    notes += _confounded(plans, graphs=bool(settings.graphs.thresholds))
    for who, (title, *others) in leaving.items():
        notes.append(f"{title} leaves out {who}." + f" The same holds for {some(others, 3)}." * bool(others))
    if not plans:
        raise max(errors, key=errors.__getitem__)
    if group.group_model and group.formula.terms and not (group.contrast or group.paired):
        notes.append("Only the mean was tested. Name the terms of --group-model to test with --contrast.")
    if not group.robust:
        notes.append(
            "--group-variance pooled takes all subjects to scatter alike. Where they do not, as with unequal "
            "groups, sites or run lengths, p and pmaxt can be far too small."
        )
    return GroupPlan(study, plans, list(dict.fromkeys(notes)))


def _wanted(analyses: Sequence[Analysis], maps: Sequence[str]) -> list[Analysis]:
    """Without the maps that `--group-maps` leaves out."""
    asked = {label.casefold() for label in maps}
    held = {one.quantity.label.casefold(): one.quantity.label for one in analyses if one.quantity.is_map}
    if unknown := [label for label in maps if label.casefold() not in {*held, "all", "none"}]:
        raise NothingMatchedError(
            f"--group-maps: the runs have no map {some(unknown)}. They have: {some(held.values()) or 'none'}."
        )
    wanted = [
        one for one in analyses if not one.quantity.is_map or asked & {"all", one.quantity.label.casefold()}
    ]
    if not wanted:
        raise NothingMatchedError("The runs hold only maps, and --group-maps is none.")
    return wanted


def _comparable(analysis: Analysis) -> Analysis:
    """A map's analysis, if its voxels mean the same in all subjects; with a task's response in one unit."""
    if (space := analysis.space or "native") in INDIVIDUAL_SPACES:
        raise BadDataError(
            f"Maps in each subject's own space ({space}) do not line up. Make them in a "
            "template's, with --space."
        )
    if analysis.refusal:
        raise BadDataError(analysis.refusal)
    if analysis.quantity.shapes is not Shapes.TASK_MAPS:
        return analysis
    quantity = in_percent(analysis.quantity, [run for one in analysis.members for run in one.scans.runs])
    note = (
        f"{analysis.title} is in the images' units, since some runs were centred or do not record their mean "
        "signal. Scanners that differ in their units will seem to differ in their response."
    )
    return replace(analysis, quantity=quantity, notes=(*analysis.notes, *[note] * (not quantity.in_percent)))


def _confounded(plans: Sequence[tuple[Analysis, Model]], *, graphs: bool) -> Iterator[str]:
    """One note for all the analyses in which a contrast goes with the same."""
    concerned = defaultdict(list)
    for analysis, model in plans:
        for contrast in model.contrasts:
            if contrast.confounds:
                concerned[f"contrast-{contrast.name}: {' '.join(contrast.confounds)}"].append(analysis)
    for warning, analyses in concerned.items():
        also = f" {GRAPHS_FOLLOW_NOISE}" if graphs and any(one.quantity.z for one in analyses) else ""
        yield f"{warning}{also} That concerns {some([one.title for one in analyses], 3)}."
