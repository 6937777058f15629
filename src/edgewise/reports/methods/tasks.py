"""Sentences on connectivity under a task."""

from collections.abc import Iterator

from edgewise.io.derivatives.names import ANY, of_atlas, relmat
from edgewise.reports.methods.recipe import Recipe
from edgewise.reports.methods.references import Citations
from edgewise.reports.wording import listed
from edgewise.stats.tasks.fir import FIR_SECONDS


def canonical_response(recipe: Recipe, cite: Citations) -> str:
    if recipe["task_hrf"].startswith("spm"):
        return "SPM's canonical haemodynamic response"
    return f"the response of {cite.by('glover1999')}"


def regression(recipe: Recipe, cite: Citations) -> Iterator[str]:
    if recipe.from_xcpd or recipe["task_regression"] == "none":
        return
    if recipe["task_regression"] == "fir":
        model = (
            "a finite impulse response model of each condition, with lags from the onset until "
            f"{FIR_SECONDS:g} s after an event's end"
        )
    else:
        derivative = " and its derivative" * ("+" in recipe["task_hrf"])
        model = f"each condition convolved with {canonical_response(recipe, cite)}{derivative}"
    yield (
        f"In runs with events, the mean responses to the task were removed {cite('cole2019')}: the "
        f"regression included {model}."
    )


def conditions(recipe: Recipe, cite: Citations) -> Iterator[str]:
    def made(stat: str) -> bool:
        return bool(recipe.labels(of_atlas(ANY, relmat(stat, condition=ANY))))

    if not made("edf"):
        return
    yield (
        f"A connectome was also estimated for each condition ({listed(recipe['conditions'], 20)}), as the "
        "correlation with frames weighted by the condition's events, convolved with "
        f"{canonical_response(recipe, cite)} and cut off at zero."
    )
    if made("effect"):
        yield (
            "Differences between two conditions were tested in Fisher's z, corrected for its small-sample "
            "bias. Their variance allowed for each region's autocorrelation, for the denoising, for the "
            "overlap of the conditions, and for swings of variance that the regions shared."
        )
    yield "P-values were adjusted over the edges of each condition or difference."
    if "maxt" in recipe["corrections"]:
        yield f"Here the method of {cite.by('holm1979')} took the place of max-T."
