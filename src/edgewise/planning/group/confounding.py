"""Notice a contrast that motion, degrees of freedom or site would show too."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from edgewise.errors import EdgewiseError
from edgewise.planning.group.contrasts import Contrast
from edgewise.planning.group.covariates import Tables, visits
from edgewise.planning.group.members import Member
from edgewise.settings.declaring.formula import name_key
from edgewise.settings.group import Group
from edgewise.stats.arrays import Floats
from edgewise.stats.group.association import association

GRAPHS_FOLLOW_NOISE = "Distrust its graph tests most: noise alone changes graph measures."
_LEVEL = 0.05
_SITES = ("site", "site_id", "site_name", "scanner", "scanner_id", "centre", "center")
_WORDS = {"mean_fd": "head motion", "dof": "the runs' degrees of freedom"}


class Confounders:
    """Those that the model leaves out, each as one or more values a row."""

    def __init__(self, members: Sequence[Member], design: Floats, group: Group, tables: Tables) -> None:
        modelled = set(map(name_key, group.formula.names))
        self._design, self._paired = design, bool(group.paired)
        self._values: dict[str, Floats] = {
            name: np.array([[getattr(scans, name) for scans in member.conditions] for member in members])[
                ..., None
            ]
            for name in _WORDS
            if name_key(name) not in modelled
        }
        for name in _SITES:
            if (table := tables.holding(name)) and name_key(name) not in modelled:
                # A column that the model does not use must not stop the analysis.
                with suppress(EdgewiseError):
                    words = table.words(name, [visit for member in members for visit in visits(member)])
                    sites = sorted(set(filter(None, words)))
                    at_site = [[word == site if word else np.nan for site in sites] for word in words]
                    self._values[name] = np.array(at_site, float).reshape(len(members), 1 + self._paired, -1)

    def of(self, contrast: Contrast, clusters: Sequence[str]) -> tuple[str, ...]:
        """A sentence for each that shows the contrast. In a paired design, that is its change."""
        if not (contrast.term or self._paired):
            return ()
        sentences = []
        for name, by_condition in self._values.items():
            values = by_condition[:, 0]
            if self._paired:
                change = values - by_condition[:, 1]
                # Sites may differ in how much they change, even if nobody moved between them.
                values = np.hstack([change, values]) if name in _SITES and contrast.term else change
            r, p = association(values, self._design, contrast.array, clusters)
            if p <= _LEVEL:
                sentences.append(
                    f"It goes with {_WORDS.get(name, name)} (r = {r:.2f}, p "
                    f"{f'= {p:.2g}' if p > 1e-4 else '< 0.0001'}), which may explain what it finds. Add "
                    f"{f'C({name})' if name in _SITES else name} to --group-model."
                )
        return tuple(sentences)
