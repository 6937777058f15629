"""Everything that the group level will do, settled before any connectome is read."""

from dataclasses import dataclass

from edgewise.errors import BadDataError, UsageError
from edgewise.io.listing import some
from edgewise.planning.group.analyses import Analysis
from edgewise.planning.group.contrasts import Contrast, plan_contrasts
from edgewise.planning.group.study import Study, find_study
from edgewise.settings import Settings


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """Each analysis with its contrasts, and the notes that deserve a warning."""

    study: Study
    analyses: list[tuple[Analysis, list[Contrast]]]
    notes: list[str]


def plan_group(settings: Settings) -> GroupPlan:
    """An analysis whose subjects cannot carry the model is passed over, unless that leaves none."""
    if "maxt" in settings.multiplicity.corrections and not settings.group.n_perm:
        raise UsageError("--corrections maxt needs permutations, but --n-perm is 0.")
    study = find_study(settings)
    plans, notes = [], list(study.notes)
    errors: dict[BadDataError, int] = {}
    for analysis in study.analyses:
        try:
            contrasts, own = plan_contrasts(analysis, settings.group, study.participants)
        except BadDataError as error:
            errors[error] = len(analysis.members)
            notes.append(f"{analysis.stem} was not analysed. {error}")
            continue
        plans.append((analysis, contrasts))
        notes += [*analysis.notes, *own]
        if left_out := sorted(contrasts[0].left_out + analysis.left_out):
            who = some([f"sub-{subject} ({reason.rstrip('.')})" for subject, reason in left_out], 5)
            notes.append(f"{analysis.stem} leaves out {len(left_out)} subject(s): {who}.")
    if not plans:
        raise max(errors, key=errors.__getitem__)
    if settings.group.group_model and not settings.group.contrast and settings.group.formula.terms:
        notes.append("Only the mean was tested. Name the terms of --group-model to test with --contrast.")
    return GroupPlan(study, plans, list(dict.fromkeys(notes)))
