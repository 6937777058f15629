"""The task regression on two runs of Haxby et al. (2001)."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from edgewise.io.events import read_events
from edgewise.io.run import Confounds
from edgewise.io.task_design import build_design
from edgewise.settings.task_glm import TaskGlm
from edgewise.stats.adjust import adjust_p
from edgewise.stats.arrays import Floats
from edgewise.stats.despike import despike
from edgewise.stats.regression import ContrastTest, regression_test
from edgewise.validation.experiment import Finding

_TR = 2.5
# The response follows the listed blocks without a haemodynamic lag, as if the lag were in the onsets already.
_LAG = 5.0
_OCCIPITAL = (22, 23, 24, 32, 36, 39, 40, 47, 48)  # of the Harvard-Oxford cortical labels
_CAPTION = (
    "All pictures against rest, with six motion regressors, in one slice and in the brain at 25 mm. Onsets "
    "are taken as listed, and 5 s earlier (the figure), which fits far better; that shift was chosen after "
    "seeing the data. active_z is the mean Z where the uncorrected Z is above 3.1, and found counts positive "
    "voxels at a false discovery rate of 5%. occipital_z and other_z are means over cortex."
)


def visual_response(folder: Path, quick: bool) -> Finding:
    """Z of the visual response with and without the correction for autocorrelation."""
    figure = Figure((10, 5.5), layout="constrained")
    panels, rows = figure.subplots(2, 3), []
    brain, labels = (_volume(folder / f"{name}.nii.gz") for name in ("brain", "hoc"))
    for number in (1,) if quick else (1, 2):
        for image, earlier in (("25mm", _LAG), ("1slice", 0.0), ("1slice", _LAG))[2 * quick :]:
            volumes = _volume(folder / f"run-{number}_bold_{image}.nii.gz")
            mask = (volumes.min(axis=-1) > 0) & (brain > 0 if image == "25mm" else True)
            tests = _tests(volumes[mask].T, folder, number, earlier)
            for name, test in tests.items():
                keys = {"run": number, "image": image, "seconds_earlier": earlier, "test": name}
                found = _summary(
                    test, tests["uncorrected"].z > 3.1, labels[mask] if image == "25mm" else None
                )
                rows.append(keys | found)
        for axes, name in zip(panels[number - 1], ("uncorrected", "averaged"), strict=False):
            z = np.full(mask.shape, np.nan)
            z[mask] = tests[name].z
            shown = axes.imshow(z[..., 0].T, cmap="RdBu_r", vmin=-12, vmax=12, origin="lower")
            axes.set(title=f"run {number}, {name}", xticks=[], yticks=[])
        axes = panels[number - 1, 2]
        axes.plot(tests["uncorrected"].z, tests["averaged"].z, ".", ms=2)
        axes.axline((0, 0), slope=1, color="0.5", lw=0.7)
        axes.set(xlabel="uncorrected Z", ylabel="averaged Z")
    figure.colorbar(shown, ax=panels[:, :2], label="Z", location="bottom", shrink=0.5)
    return Finding(
        "regression_haxby", "Regression: Haxby's visual response", _CAPTION, pd.DataFrame(rows), figure
    )


def _volume(path: Path) -> Floats:
    return np.asarray(nib.Nifti1Image.from_filename(path).dataobj, dtype=float)


def _tests(y: Floats, folder: Path, number: int, earlier: float) -> dict[str, ContrastTest]:
    kept, motion = np.ones(len(y), dtype=bool), np.loadtxt(folder / f"run-{number}_bold_moest.txt")
    confounds = Confounds(tuple(f"motion_{index}" for index in range(6)), motion, None, ~kept, 0)
    events = read_events(folder / f"run-{number}_events.tsv")
    design = build_design(events, confounds, kept, _TR, _TR / 2 + earlier, TaskGlm())
    contrast = {"pictures": design.table.columns.isin(design.conditions)}
    tests = {
        "uncorrected": regression_test(y, design.table, contrast, noise=[1]),
        "averaged": regression_test(y, design.table, contrast),
        "averaged, despiked": regression_test(despike(y).signal, design.table, contrast),
    }
    return {name: test.contrasts["pictures"] for name, test in tests.items()}


def _summary(test: ContrastTest, active: Any, labels: Floats | None) -> dict[str, Any]:
    found = np.count_nonzero((adjust_p(test.p, "fdrbh") <= 0.05) & (test.z > 0))
    row = {"voxels": len(test.z), "peak_z": test.z.max(), "active_z": test.z[active].mean(), "found": found}
    if labels is not None:
        occipital = np.isin(labels, _OCCIPITAL)
        row |= {"occipital_z": test.z[occipital].mean(), "other_z": test.z[(labels > 0) & ~occipital].mean()}
    return row
