"""The layouts that edgewise reads."""

from edgewise.io.inputs import fmriprep, xcpd
from edgewise.io.inputs.layout import Cleaner, Layout
from edgewise.io.inputs.run import Run

# Where a folder holds several, the first is taken.
LAYOUTS: dict[str, Layout] = {layout.name: layout for layout in (fmriprep.LAYOUT, xcpd.LAYOUT)}


def cleaner_of(run: Run) -> Cleaner | None:
    """The program that has already cleaned the run; None for an image that edgewise is to clean."""
    return LAYOUTS[run.layout].cleaner
