"""The connectome of a fixed number of seconds, for each of `--create-matrices`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from edgewise.errors import TooLittleDataError
from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.models import Plan, RegionSeries
from edgewise.io.derivatives.names import of_duration, relmat
from edgewise.io.derivatives.stage import Stage
from edgewise.settings import Settings
from edgewise.stats.denoising.censoring import draw_frames
from edgewise.stats.edges.correlation import CorrelationTest
from edgewise.stats.tasks.conditions import TaskRun


@dataclass(frozen=True, eq=False, kw_only=True)
class _Drawn(RegionSeries):
    """The series with the input frames that were drawn, and their test."""

    frames: list[int]
    result: CorrelationTest


@dataclass(frozen=True)
class OfDuration(Measure):
    """The whole run is denoised, and its spectra fitted, before frames are drawn."""

    seconds: float
    random_seed: int

    @classmethod
    def wanted(cls, settings: Settings) -> list[Self]:
        return [cls(seconds, settings.methods.random_seed) for seconds in settings.durations.seconds]

    @property
    def label(self) -> str:
        return f"{self.seconds:.10g}".replace(".", "p").replace("-", "")

    @property
    def name(self) -> str:
        return f"duration{self.label}"

    def shaped_by(self) -> tuple[Any, ...]:
        return ({"random_seed": self.random_seed},)

    def methods(self, asked: Sequence[str]) -> Sequence[str]:
        return ["calibrated"]

    def tail(self, stat: str, method: str | None = None) -> str:
        return of_duration(self.label, relmat(stat))

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        timeline, n_drawn = regions.denoiser.timeline, math.floor(self.seconds / regions.tr + 1e-6)
        if n_drawn > timeline.n_kept:
            kept = timeline.n_kept * regions.tr
            stage.note(f"There is no connectome of {self.seconds:g} s: only {kept:g} s are kept.")
            return None
        drawn = draw_frames(timeline.n_kept, n_drawn, self.random_seed)
        try:
            test = TaskRun(regions.cleaned, regions.denoiser).condition(drawn, f"{self.seconds:g} s").test
        except TooLittleDataError as error:
            stage.note(f"{error} --create-matrices is in seconds.")
            return None
        return _Drawn(**vars(regions), frames=timeline.times[drawn].tolist(), result=test)

    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        assert isinstance(series, _Drawn)
        stage.matrix(
            self.tail("pearsoncorrelation"),
            series.result.r,
            series.names,
            "Pearson correlation",
            f"Pearson's correlation over {self.seconds:g} s of the cleaned series: the input frames in "
            "DrawnFrames, counted from 0.",
            ValidDiagonal=True,
            DrawnFrames=series.frames,
        )
        fisher_z = series.result.fisher_z
        stage.matrix(self.tail("fisherz"), fisher_z, series.names, "Fisher's z", "atanh of Pearson's r.")

    def test(self, series: RegionSeries, method: str, **arguments: Any) -> CorrelationTest:
        assert isinstance(series, _Drawn)
        return series.result
