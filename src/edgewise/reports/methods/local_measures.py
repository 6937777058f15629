"""Sentences on ALFF, fALFF and ReHo."""

from collections.abc import Iterator

from edgewise.io.derivatives.names import ANY, boldmap, sidecar_of
from edgewise.reports.methods.recipe import Recipe
from edgewise.reports.methods.references import Citations


def local_measures(recipe: Recipe, cite: Citations) -> Iterator[str]:
    made = [stat for stat in ("alff", "falff", "reho") if stat in recipe.labels(boldmap(ANY))]
    if made and made[0] != "reho" and (run := recipe.first_with(sidecar_of(boldmap(made[0])))):
        low, high = run.sidecar(boldmap(made[0]))["BandHz"]
        yield (
            "A voxel's amplitude spectrum was the root of the Lomb-Scargle periodogram of its kept frames, "
            f"after detrending and regression but without a filter. Its low band was {low:g} to {high:g} Hz."
        )
    if "alff" in made:
        yield (
            f"The amplitude of low-frequency fluctuations {cite('zang2007')} was the mean in that band, and "
            "was also divided by its mean over the brain."
        )
    if "falff" in made:
        yield f"Its fractional form {cite('zou2008')} was the band's share of all amplitudes."
    if "reho" in made:
        yield (
            f"Regional homogeneity {cite('zang2004')} was Kendall's W of each voxel's cleaned, unsmoothed "
            "series with those of the 26 voxels that touch it or, on a surface, of the adjoining vertices."
        )
    if made and recipe["smoothing"]:
        yield f"The finished maps were smoothed within the mask (Gaussian, {recipe['smoothing']:g} mm FWHM)."
