"""Sentences on seed maps and task regression."""

from collections.abc import Iterator

from edgewise.io.derivatives.names import ANY, boldmap, statmap
from edgewise.reports.methods.inference import corrections
from edgewise.reports.methods.recipe import Recipe
from edgewise.reports.methods.references import Citations
from edgewise.reports.methods.tasks import canonical_response
from edgewise.reports.wording import listed

_NOISE = {"oscillator": "a damped-oscillator model", "ar1": "an AR(1) model, with white noise added,"}
_INFERENCE = {
    "averaged": "Unlike in that paper, the test was averaged over the uncertainty of the model's parameters",
    "exact": "As in that paper, the best-fitting model was taken as true",
    "closed-form": "As in that paper, the best fit was taken as true, with the df in closed form",
}


def seeds(recipe: Recipe, cite: Citations) -> Iterator[str]:
    sidecars = recipe.sidecars(lambda label: boldmap("pearsoncorrelation", seed=label))
    if not sidecars:
        return
    described = [sidecar["Seed"] for sidecar in sidecars]
    yield f"Seed maps correlated each voxel's cleaned series with that of each seed: {'; '.join(described)}."
    yield from _smoothing(recipe)
    yield "They were tested as edges were, and p-values were adjusted over each map's voxels."


def task(recipe: Recipe, cite: Citations) -> Iterator[str]:
    labels = recipe.labels(statmap("thresholded", contrast=ANY))
    if not labels:
        return
    response, derivative = canonical_response(recipe, cite), "+" in recipe["task_hrf"]
    drifts = f"cosine drift terms below {recipe['task_high_pass']:.3g} Hz, " * bool(recipe["task_high_pass"])
    confounds = "the nuisance regressors, " * (recipe["nuisance_regressors"].lower() != "none")
    yield (
        "Task responses were estimated in each voxel by ordinary least squares on the kept frames, without "
        f"the connectomes' filter. The design held {confounds}{drifts}a constant, and the conditions "
        f"convolved with {response}{' and its derivative, which was not tested' * derivative}."
    )
    if recipe["slice_time_ref"] is not None:
        yield f"A frame stood for the moment {recipe['slice_time_ref']:.0%} of the way through it."
    yield from _smoothing(recipe)
    yield (
        f"The contrast{'s' * (len(labels) > 1)} ({listed(recipe['task_contrasts'] or labels, 40)}) had "
        f"effective degrees of freedom from {_NOISE[recipe['task_noise']]} of each voxel's noise "
        f"{cite('kruggel2002')}. {_INFERENCE[recipe['task_inference']]}. The fit allowed for the bias of "
        "residual autocorrelation, which that paper's does not."
    )
    names = list(dict.fromkeys(name.replace("maxt", "holm") for name in recipe["corrections"]))
    yield f"P-values were adjusted over each contrast's voxels by {corrections(names, cite)}."


def _smoothing(recipe: Recipe) -> Iterator[str]:
    if recipe["smoothing"]:
        yield f"For this, voxels were smoothed within the mask (Gaussian, {recipe['smoothing']:g} mm FWHM)."
