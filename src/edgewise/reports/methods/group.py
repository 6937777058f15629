"""Sentences on the group level."""

import json
from collections.abc import Iterator, Sequence

from edgewise.io.derivatives.names import GRAPH_TESTS, dynamic_relmat, relmat
from edgewise.planning.group.index import Result
from edgewise.reports.methods.inference import corrections
from edgewise.reports.methods.references import Citations
from edgewise.reports.wording import listed

_SHAPING = ("Model", "Method", "Paired")


def analyses(results: Sequence[Result]) -> list[list[Result]]:
    """The contrasts, grouped so that one paragraph is true of each group."""
    alike: dict[str, list[Result]] = {}
    for result in results:
        if result["Kind"] == "contrast":
            settings = {name: value for name, value in result["Settings"].items() if name != "contrast"}
            alike.setdefault(json.dumps([settings, *map(result.get, _SHAPING)]), []).append(result)
    return list(alike.values())


def model(contrasts: Sequence[Result], cite: Citations) -> Iterator[str]:
    first, settings = contrasts[0], contrasts[0]["Settings"]
    limits = []
    if settings["max_mean_fd"] is not None:
        limits.append(f"a mean framewise displacement above {settings['max_mean_fd']:g} mm")
    if settings["min_dof"] is not None:
        limits.append(f"fewer than {settings['min_dof']:g} degrees of freedom")
    if limits:
        yield f"Runs with {' or '.join(limits)} were excluded from the group."
    samples = dict.fromkeys(f"{one['Subjects']:,} subjects ({one['Stem']})" for one in contrasts)
    yield f"The group analysis took {listed(samples)}."
    yield (
        "Each subject's runs were averaged as Fisher's z, weighted by the inverse of the variance that the "
        f"{first['Method']} test gave each edge."
    )
    if first["Paired"]:
        yield f"The model was fitted to each subject's difference, {' minus '.join(first['Paired'])}."
    terms = (
        f"an intercept and centred covariates ({first['Model']})" if first["Model"] else "only an intercept"
    )
    yield (
        f"Each edge was fitted by a mixed-effects model with {terms}, in which a subject's variance was "
        "their own plus one between subjects, estimated by restricted maximum likelihood."
    )
    meanings = "; ".join(dict.fromkeys(one["Meaning"] for one in contrasts))
    yield f"Contrasts ({meanings}) were tested two-sided by the t test of {cite.by('knapp2003')}."
    yield (
        f"P-values were adjusted over edges by {corrections(settings['corrections'], cite)}, at a level of "
        f"{settings['alpha']:g}."
    )
    if settings["n_perm"]:
        yield (
            f"Family-wise p-values also came from {settings['n_perm']:,} permutations of residuals "
            f"{cite('freedman1983')}, or sign flips for a mean, by max-T {cite('westfall1993')} and by the "
            f"network-based statistic {cite('zalesky2010')}, whose components were edges of one sign with p "
            f"< {settings['nbs_threshold']:g}, sized by their number. For these the variance between "
            "subjects was estimated once, without the tested effect."
        )


def summaries(results: Sequence[Result], cite: Citations) -> Iterator[str]:
    def has(ending: str) -> bool:
        return any(name.endswith(ending) for result in results for name in result["Files"])

    if has(GRAPH_TESTS):
        yield (
            "Subjects' graph measures were compared by ordinary least squares on the same design, at a "
            "matched adjusted p-value and, where every subject had edges, at matched density "
            f"{cite('patel2016')}."
        )
    if has(relmat("prevalence")):
        yield "An edge's prevalence was the share of subjects in whom it survived correction."
    if has(relmat("qcfc")):
        yield (
            "What motion had left was assessed by QC-FC, each edge's correlation with mean framewise "
            f"displacement across subjects {cite('ciric2017')}."
        )
    if has(dynamic_relmat("sd")):
        yield "Summaries of dynamics were averaged over runs and then over subjects, and not tested."
