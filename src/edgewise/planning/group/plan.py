"""Everything that the group level will do, settled before any connectome is read."""

from dataclasses import dataclass

from edgewise.errors import BadDataError, UsageError
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.confounding import GRAPHS_FOLLOW_NOISE
from edgewise.planning.group.model import Model, plan_model, who_is_left_out
from edgewise.planning.group.study import Study, find_study
from edgewise.settings import Settings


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
    for analysis in study.analyses:
        try:
            model, own = plan_model(analysis, group, study.tables)
        except BadDataError as error:
            errors[error] = len(analysis.members)
            notes.append(f"{analysis.title} was not analysed. {error}")
            continue
        plans.append((analysis, model))
        notes += [
            *analysis.notes,
            *own,
            *_confounded(analysis, model, graphs=bool(settings.graphs.thresholds)),
        ]
        if left_out := who_is_left_out(analysis, model.left_out):
            kind = "subject(s) or session(s)" if analysis.by_session else "subject(s)"
            notes.append(f"{analysis.title} leaves out {len(left_out)} {kind}: {some(left_out, 5)}.")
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


def _confounded(analysis: Analysis, model: Model, *, graphs: bool) -> list[str]:
    also = f" {GRAPHS_FOLLOW_NOISE}" if graphs and analysis.quantity.z else ""
    return [
        f"{analysis.stem}, contrast-{contrast.name}: {' '.join(contrast.confounds)}{also}"
        for contrast in model.contrasts
        if contrast.confounds
    ]
