import numpy as np
import pandas as pd
import pytest

from edgewise.io.nuisance.reader import read_confounds
from edgewise.io.nuisance.sources import find_sources
from edgewise.io.nuisance.strategy import MOTION
from edgewise.settings.denoising import Denoising


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = [*MOTION, "white_matter", "csf", "global_signal"]
    return pd.DataFrame(rng.normal(0, 1e-4, (80, 9)), columns=columns)


@pytest.fixture
def read(tmp_path):
    def read(table, preset="simple", *, name="sub-01", tr=None, datasets=(), mask=None, **options):
        path = tmp_path / f"{name}_desc-confounds_timeseries.tsv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(path, sep="\t", index=False, na_rep="n/a")
        settings = Denoising(nuisance_regressors=str(preset), **options)
        return read_confounds(path, settings, tr, find_sources(path, settings, datasets, mask))

    return read
