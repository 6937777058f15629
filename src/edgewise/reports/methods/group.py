"""Sentences on the group level."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from edgewise.io.derivatives.names import GRAPH_TESTS, dynamic_relmat, is_shrunk, relmat
from edgewise.planning.group.index import Result
from edgewise.reports.group.results import outputs_of
from edgewise.reports.methods.inference import corrections
from edgewise.reports.methods.references import Citations
from edgewise.reports.wording import listed

_SHAPING = ("Model", "Method", "Paired", "Quantity", "Unit", "Changes")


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
    if worst := settings.get("exclude_verdict"):
        limits.append(
            f"the quality verdict {worst}{' or unusable' * (worst != 'unusable')} by edgewise's rules"
        )
    if limits:
        yield f"Runs with {' or '.join(limits)} were excluded from the group."
    samples = dict.fromkeys(f"{one['Subjects']:,} subjects ({one['Stem']})" for one in contrasts)
    yield f"The group analysis took {listed(samples)}."
    by_session = any(one["Rows"] > one["Subjects"] for one in contrasts)
    unit, method = first["Unit"], first["Method"]
    weights = f"weighted by the inverse of the variance that the {method} test gave each {unit}"
    yield (
        f"Each {'session' if by_session else 'subject'}'s runs were averaged as {first['Quantity']}, "
        f"{weights if method else 'with equal weights'}."
    )
    if unit not in ("edge", "region"):
        yield f"Only {unit}s that at least {settings['map_coverage']:.0%} of the maps had were tested."
    if first["Paired"]:
        yield f"The model was fitted to each subject's difference, {' minus '.join(first['Paired'])}."
    terms = (
        f"an intercept and centred covariates ({first['Model']})" if first["Model"] else "only an intercept"
    )
    if settings["group_variance"] == "robust":
        yield from _robust(contrasts, terms, by_session, cite)
    else:
        yield from _pooled(contrasts, terms, cite)
    if first["Changes"]:
        yield (
            f"{listed(first['Changes'])} entered as the change between the conditions, uncentred, so that "
            "the difference was tested at zero change."
        )
    yield (
        f"P-values were adjusted over {unit}s by {corrections(settings['corrections'], cite)}, at a level of "
        f"{settings['alpha']:g}."
    )
    if settings["n_perm"]:
        yield from _resampling(settings, unit, cite)
    if any(outputs_of(one, Path()).networks for one in contrasts):
        yield (
            "Edges were also averaged within each network and each pair of networks. These means were tested "
            f"alike, as a family of their own, and adjusted by {corrections(['fdrbh'], cite)}"
            f"{' and by max-T' * bool(settings['n_perm'])}."
        )


def _meanings(contrasts: Sequence[Result], *, omnibus: bool = False) -> str:
    return "; ".join(dict.fromkeys(one["Meaning"] for one in contrasts if one["Omnibus"] == omnibus))


def _robust(contrasts: Sequence[Result], terms: str, by_session: bool, cite: Citations) -> Iterator[str]:
    row, cluster = "session" if by_session else "subject", contrasts[0]["Settings"]["cluster"]
    units = f"subjects who shared a value of {cluster}" if cluster else "subjects"
    unit = contrasts[0]["Unit"]
    if contrasts[0]["Method"]:
        yield (
            f"Each {unit} was fitted by weighted least squares with {terms}. A {row}'s weight was the "
            f"inverse of its mean variance over {unit}s plus a variance between {row}s."
        )
    else:
        yield f"Each {unit} was fitted by least squares with {terms}."
    yield (
        f"Contrasts ({_meanings(contrasts)}) were tested two-sided with the bias-reduced sandwich variance "
        f"(CR2) and its Satterthwaite degrees of freedom {cite('bell2002')}, with {units} as clusters, so "
        "that variances need not be equal."
    )
    if omnibus := _meanings(contrasts, omnibus=True):
        yield f"Omnibus tests ({omnibus}) used the approximate Hotelling test of {cite.by('tipton2015')}."
        yield "Before adjustment, their F was referred to the degrees of freedom of their least precise part."


def _pooled(contrasts: Sequence[Result], terms: str, cite: Citations) -> Iterator[str]:
    unit = contrasts[0]["Unit"]
    if not contrasts[0]["Method"]:
        yield f"Each {unit} was fitted by least squares with {terms}."
        yield f"Contrasts ({_meanings(contrasts)}) were tested two-sided by the t test."
        return
    yield (
        f"Each {unit} was fitted by a mixed-effects model with {terms}, in which a subject's variance was "
        "their own plus one between subjects, estimated by restricted maximum likelihood."
    )
    yield f"Contrasts ({_meanings(contrasts)}) were tested two-sided by the t test of {cite.by('knapp2003')}."


def _resampling(settings: Mapping[str, Any], unit: str, cite: Citations) -> Iterator[str]:
    robust = settings["group_variance"] == "robust"
    draws = (
        f"draws of a wild cluster bootstrap under the null {cite('cameron2008')}"
        if robust
        else f"permutations of residuals {cite('freedman1983')}, or sign flips for a mean"
    )
    nbs = (
        f" and by the network-based statistic {cite('zalesky2010')}, whose components were edges of one sign "
        f"with p < {settings['nbs_threshold']:g}, sized by their number"
        if unit == "edge"
        else ""
    )
    yield (
        f"Family-wise p-values also came from {settings['n_perm']:,} {draws}, by max-T "
        f"{cite('westfall1993')}{nbs}."
    )
    if robust and unit not in ("edge", "region"):
        yield (
            f"The same draws tested clusters by their mass: the sum of Z beyond the threshold, over "
            f"neighbouring {unit}s of one sign with p < {settings['cluster_forming_threshold']:g}."
        )
    if not robust:
        yield "For these the variance between subjects was estimated once, without the tested effect."
    if settings["joint_correction"]:
        yield "Max-T was also taken over all tested contrasts together, with the same draws."


def summaries(results: Sequence[Result], cite: Citations) -> Iterator[str]:
    def has(ending: str) -> bool:
        return any(name.endswith(ending) for result in results for name in result["Files"])

    models = {
        one["Settings"]["group_variance"] for one in results if outputs_of(one, Path()).has(GRAPH_TESTS)
    }
    if models:
        variance = " and with the same sandwich variance" if "robust" in models else ""
        yield (
            f"Subjects' graph measures were compared by ordinary least squares on the same design{variance}, "
            "at a matched adjusted p-value and, where every subject had edges, at matched density "
            f"{cite('patel2016')}."
        )
    if any(is_shrunk(name) for result in results for name in result["Files"]):
        yield (
            "Apart from all tests, each subject's edges were shrunk towards the group's mean by the share of "
            f"their variance that is sampling error {cite('mejia2015')}."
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
