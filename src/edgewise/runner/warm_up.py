"""Load what the steps after the last frame need, while the image is still inflating."""

from contextlib import suppress

import numpy as np

from edgewise.errors import MissingInputError
from edgewise.io.derivatives.edge_text import quick_edges
from edgewise.io.derivatives.number_text import quick_rows
from edgewise.io.images.template import is_mni152, mni152
from edgewise.planning.run.job import Job
from edgewise.reports.page import page_template
from edgewise.stats.graphs.measures import graph_measures
from edgewise.stats.nonnegative import solve_nonnegative


def warm_up(job: Job) -> None:
    """Each of these is loaded once a process."""
    page_template()
    if is_mni152(job.runs[0].template):
        with suppress(MissingInputError):  # its step says so
            mni152()
    solve_nonnegative(np.eye(3), np.ones((3, 2)))
    quick_edges(b"a\t1\t0\nb\t0\t1\n", 2)
    list(quick_rows(np.eye(2)))
    if job.settings.graphs.enabled:
        graph_measures(np.ones((4, 4)))
