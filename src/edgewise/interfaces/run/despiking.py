"""The node that reads a run's image and despikes it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from nipype.interfaces.base import traits

from edgewise.errors import BadDataError
from edgewise.interfaces.run.models import Voxels
from edgewise.interfaces.step import Step, StepInputs
from edgewise.io.derivatives.names import DF_MAP
from edgewise.io.derivatives.stage import Stage
from edgewise.io.images.bold import read_bold
from edgewise.io.images.read_ahead import Reading
from edgewise.io.inputs.run import Run
from edgewise.settings.wavelets import Wavelets
from edgewise.stats.arrays import Bools, Floats
from edgewise.stats.quality.signal import RawSignal
from edgewise.stats.wavelets.despike import Despiked, despike
from edgewise.stats.wavelets.df import counted_coefficients, scale_df

_SAMPLE = 400
_CLASSIC_MEDIAN = 1000
# Clean noise loses well under 1% of its coefficients.
_HEAVY_LOSS = 0.1


class DespikeInputs(StepInputs):
    run = traits.Instance(Run, mandatory=True)
    kept = traits.List(traits.Bool, mandatory=True, desc="one flag an input frame")
    dummy_scans = traits.Int(0, usedefault=True)
    settings = traits.Instance(Wavelets, mandatory=True)
    keep_lost = traits.Bool(False, usedefault=True, desc="also save which coefficients each voxel lost")
    reading = traits.Instance(Reading, nohash=True, desc="the run's image, if it is already being read")
    n_threads = traits.Int(1, usedefault=True, nohash=True)


class Despike(Step):
    """Returns `Voxels`, and stages the df map. The voxels are held once, and despiked in place."""

    input_spec = DespikeInputs
    holds_voxels = True

    def compute(self, stage: Stage) -> Voxels:
        kept = np.array(self.inputs.kept, dtype=bool)
        if self.inputs.settings.despike != "none":
            despike(np.eye(64, dtype=np.float32))  # loads the kernels, while the image may still be inflating
        reading = self.inputs.reading
        values, grid = read_bold(self.inputs.run, kept, reading.take() if reading else None)
        sample = np.linspace(0, grid.n_voxels - 1, min(_SAMPLE, grid.n_voxels)).astype(int)
        before, raw = values[:, sample], RawSignal.of(values, kept)
        result = self._despike(values, kept)
        result.signal_fraction[: self.inputs.dummy_scans] = np.nan
        lost = 1 - result.signal_fraction[kept].mean()
        if lost > _HEAVY_LOSS:
            stage.note(
                f"Despiking removed {lost:.0%} of the wavelet coefficients, and probably signal too. "
                "Look at the run, and leave --despike-threshold and --despike-multiplier at their defaults."
            )
        file = stage.folder / "voxels.npy"
        after = result.signal[:, sample]
        df, scales = result.df.astype(np.float32), list(range(1, len(result.df) + 1))
        by_frame = result.spike_percentage, result.signal_fraction
        voxels = Voxels(file, grid, df, *by_frame, before, after, raw=raw, space=self.inputs.run.template)
        if result.lost is not None:
            np.save(stage.folder / "lost.npy", result.lost)
            voxels = replace(voxels, noise_file=stage.folder / "lost.npy")
        with ThreadPoolExecutor(1) as writer:
            saved = writer.submit(np.save, file, result.signal)
            del values, result
            stage.image(
                DF_MAP + grid.extension,
                grid.to_image(df, [f"scale {scale}" for scale in scales]),
                "Effective degrees of freedom left after censoring and despiking, one map a wavelet scale.",
                WaveletScales=scales,
            )
            saved.result()
        return voxels

    def _despike(self, values: Floats, kept: Bools) -> Despiked:
        settings: Wavelets = self.inputs.settings
        if settings.despike == "none":
            df = scale_df(counted_coefficients(kept, settings.wavelet, settings.wavelet_boundary))
            values[~kept] = np.nan
            unmeasured = np.full(len(kept), np.nan)
            bits = np.where(kept, 0, 2 ** len(df) - 1).astype(np.uint16)[:, None]
            lost = np.broadcast_to(bits, values.shape) if self.inputs.keep_lost else None
            return Despiked(values, df.repeat(values.shape[1], axis=1), unmeasured, kept.astype(float), lost)
        threshold = settings.despike_threshold
        return despike(
            values,
            censored=~kept,
            multiplier=settings.despike_multiplier,
            threshold=threshold and threshold * self._median_intensity(values, kept) / _CLASSIC_MEDIAN,
            published=settings.despike == "chains",
            wavelet=settings.wavelet,
            boundary=settings.wavelet_boundary,
            keep_lost=self.inputs.keep_lost,
            overwrite=True,
            n_threads=self.inputs.n_threads,
        )

    def _median_intensity(self, values: Floats, kept: Bools) -> float:
        """The median over voxels of their mean over the kept frames."""
        median = float(np.median(values.mean(axis=0, where=kept[:, None], dtype=np.float64)))
        if median <= np.median(values[kept, :: max(1, values.shape[1] // _SAMPLE)].std(axis=0)):
            raise BadDataError(
                f"{self.inputs.run.bold} has a median intensity of {median:.3g}, so it seems to have been "
                "centred, and an absolute threshold has no scale. Use --despike-threshold auto."
            )
        return median
