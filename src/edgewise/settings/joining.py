"""Whether a subject's runs also make one connectome."""

from dataclasses import dataclass

from edgewise.settings.declaring.option import option


@dataclass(frozen=True)
class Joining:
    """Combining runs"""

    combine_runs: bool = option(
        False, "Also write one connectome over the runs that differ only in their run and dir entities.", bool
    )
