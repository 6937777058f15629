"""The connectome of each of `--conditions`, and the difference between each two."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from edgewise.errors import TooLittleDataError
from edgewise.interfaces.run.measures.measure import Measure
from edgewise.interfaces.run.models import Plan, RegionSeries
from edgewise.io.derivatives.names import relmat, versus
from edgewise.io.derivatives.stage import Stage
from edgewise.planning.run.task import condition_labels
from edgewise.settings import Settings
from edgewise.stats.edges.correlation import CorrelationTest
from edgewise.stats.tasks.conditions import Condition, ConditionTest, TaskRun


@dataclass(frozen=True, eq=False)
class _Tested(RegionSeries):
    """The series with their test, which is known as soon as the values are."""

    result: Any = None


@dataclass(frozen=True)
class _OfConditions(Measure):
    """`conditions` are spelt as the events are read, and `label` is the `condition` entity."""

    conditions: tuple[str, ...]
    label: str
    needs_plans = True

    @property
    def name(self) -> str:
        return f"condition-{self.label}"

    def methods(self, asked: Sequence[str]) -> Sequence[str]:
        return ["calibrated"]

    def tail(self, stat: str, method: str | None = None) -> str:
        return relmat(stat, condition=self.label)

    def prepare(self, regions: RegionSeries, plans: Sequence[Plan], stage: Stage) -> RegionSeries | None:
        weights = {
            name: np.concatenate([plan.task.weights(name) for plan in plans]) for name in self.conditions
        }
        if not all(values.any() for values in weights.values()):
            return None  # The plan's notes say so.
        try:
            run = TaskRun(regions.cleaned, regions.denoiser)
            each = [run.condition(values, f"The condition {name!r}") for name, values in weights.items()]
            return _Tested(**vars(regions), result=self._result(run, each))
        except TooLittleDataError as error:
            stage.note(f"{error} It has no such connectome; --combine-runs may gather enough.")
            return None

    def test(self, series: RegionSeries, method: str, **arguments: Any) -> Any:
        assert isinstance(series, _Tested)
        return series.result

    @abstractmethod
    def _result(self, run: TaskRun, each: list[Condition]) -> CorrelationTest | ConditionTest: ...


@dataclass(frozen=True)
class InCondition(_OfConditions):
    @classmethod
    def wanted(cls, settings: Settings) -> Iterable[Self]:
        return [cls((name,), label) for name, label in condition_labels(settings.task_glm.conditions).items()]

    def _result(self, run: TaskRun, each: list[Condition]) -> CorrelationTest:
        return each[0].test

    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        test = self.test(series, "calibrated")
        facts = {"Conditions": self.conditions, "Volatility": test.volatility}
        stage.matrix(
            self.tail("pearsoncorrelation"),
            test.r,
            series.names,
            "weighted Pearson correlation",
            "The correlation of the cleaned series, with each frame weighted by its part in the condition.",
            ValidDiagonal=True,
            **facts,
        )
        stage.matrix(self.tail("fisherz"), test.fisher_z, series.names, "Fisher's z", "atanh of r.", **facts)


@dataclass(frozen=True)
class BetweenConditions(_OfConditions):
    statistics: ClassVar[Mapping[str, tuple[str, str]]] = {
        "variance": ("variance of a difference of Fisher's z", "The variance of the effect."),
        "z": ("Z statistic", "The signed normal statistic of the test that the two conditions are alike."),
        "p": Measure.statistics["p"],
    }

    @classmethod
    def wanted(cls, settings: Settings) -> Iterable[Self]:
        labels = condition_labels(settings.task_glm.conditions)
        return [cls((a, b), versus(labels[a], labels[b])) for a, b in combinations(labels, 2)]

    def _result(self, run: TaskRun, each: list[Condition]) -> ConditionTest:
        return run.compare(*each)

    def stage_values(self, series: RegionSeries, stage: Stage) -> None:
        stage.matrix(
            self.tail("effect"),
            self.test(series, "calibrated").effect,
            series.names,
            "difference of Fisher's z",
            "Fisher's z in the first condition, less that in the second, without their lengths' bias.",
            Conditions=self.conditions,
        )
