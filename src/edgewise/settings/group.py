"""How subjects are combined."""

import re
from dataclasses import dataclass
from pathlib import Path

from edgewise.errors import UsageError
from edgewise.settings.formula import MEAN, Formula, Term, name_key, parse_formula, parse_term
from edgewise.settings.option import Number, option


def _assignment(word: str) -> str:
    if not re.fullmatch(r"\s*[^=\s][^=]*=\s*\S.*", word):
        raise ValueError(f"{word!r} is not COLUMN=LEVEL, such as dx=control")
    return word


def _condition(word: str) -> str:
    if not re.fullmatch(r"(ses|task)-[A-Za-z0-9+]+", word):
        raise ValueError(f"{word!r} is not ses-LABEL or task-LABEL")
    return word


@dataclass(frozen=True)
class Group:
    """Group level"""

    participants_file: Path | None = option(
        None,
        "A table of subjects and their covariates. By default participants.tsv in FMRI_DIR or --datasets.",
        Path,
        metavar="FILE",
    )
    group_model: str | None = option(
        None,
        'Columns of the participants table, as in "dx + age + C(site) + dx:age". C() marks numeric codes as '
        "groups; mean_fd is always known. By default the terms of --contrast, or only the mean.",
        metavar="FORMULA",
    )
    contrast: tuple[str, ...] = option(
        (),
        "Terms of the model to test, beside the mean: a slope, or each level minus the reference level.",
        many=True,
        metavar="TERM",
    )
    reference_level: tuple[str, ...] = option(
        (),
        "The level that others are compared with, as dx=control. By default the first in sorted order.",
        _assignment,
        many=True,
        metavar="COLUMN=LEVEL",
    )
    paired: tuple[str, ...] = option(
        (),
        "Model each subject's first condition minus its second, as in 'ses-post ses-pre' or "
        "'task-nback task-rest'.",
        _condition,
        many=True,
        metavar="CONDITION",
    )
    n_perm: int = option(
        5000,
        "Permutations for the group's max-T and network-based statistic. 0 is off.",
        Number(int, 0, 100_000),
        metavar="N",
    )
    nbs_threshold: float = option(
        0.001,
        "The two-sided p below which edges join the network-based statistic's components.",
        Number(float, 1e-12, 0.05),
        metavar="P",
    )
    max_mean_fd: float | None = option(
        None,
        "Leave runs with a larger mean framewise displacement out of the group.",
        Number(float, 0, exclusive=True),
        metavar="MM",
    )
    min_dof: float | None = option(
        None, "Leave runs with fewer degrees of freedom out of the group.", Number(float), metavar="DOF"
    )

    def __post_init__(self) -> None:
        if self.paired and (len(set(self.paired)) != 2 or len({word[:3] for word in self.paired}) != 1):
            raise UsageError("--paired takes two sessions or two tasks, as in 'ses-post ses-pre'.")
        formula = self.formula
        for word in self.contrast:
            if word.casefold() != MEAN and not formula.find(parse_term(word, "--contrast")[0]):
                raise UsageError(
                    f"--contrast {word} is not a term of --group-model {self.group_model!r}. Add it."
                )
        for word in self.reference_level:
            if not formula.find((word.partition("=")[0],)):
                raise UsageError(f"--reference-level {word} names a column that is not in the model.")

    @property
    def formula(self) -> Formula:
        if self.group_model is not None:
            return parse_formula(self.group_model)
        return parse_formula(" + ".join(["1", *self._tested_words]), "--contrast")

    @property
    def tested(self) -> tuple[Term, ...]:
        """The terms of `contrast`, as they were typed there."""
        return tuple(parse_term(word, "--contrast")[0] for word in self._tested_words)

    @property
    def references(self) -> dict[str, str]:
        """The chosen reference levels, by `name_key`."""
        pairs = (word.split("=", 1) for word in self.reference_level)
        return {name_key(name): level.strip() for name, level in pairs}

    @property
    def _tested_words(self) -> list[str]:
        return [word for word in self.contrast if word.casefold() != MEAN]
