"""The kinds of a run's results, by which an option says what it shapes."""

from enum import Flag, auto


class Shapes(Flag):
    """Runs can be pooled if they agree in every option that shapes the kind of result that is read."""

    NOTHING = 0
    EDGES = auto()  # connectomes: each edge's estimate, variance, z and uncorrected p
    DYNAMICS = auto()
    SEED_MAPS = auto()
    TASK_MAPS = auto()
    LOCAL_MEASURES = auto()
    CONDITIONS = auto()  # what a condition's connectome depends on, beside what shapes EDGES
    REGRESSED = auto()  # SERIES, but only of runs whose task was regressed out
    THRESHOLDS = auto()  # adjusted p-values, and the graphs and thresholded results that follow from them
    FILES = auto()  # which outputs there are, and their form, but no value in them
    DRAWS = auto()  # the Monte Carlo error of a result, but not what it estimates

    # Whatever is made from denoised series, and whatever is made from voxels.
    SERIES = EDGES | DYNAMICS | SEED_MAPS | LOCAL_MEASURES
    VOXELS = SERIES | TASK_MAPS
