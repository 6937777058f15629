import numpy as np
import pandas as pd
import pytest

from tests.images import save, slabs
from tests.reports.pages import HOSTILE, HOSTILE_NETWORKS
from tests.study import Study, simulated_run, write_run

TASK = "sub-01_task-tap"


@pytest.fixture(scope="session")
def varied(tmp_path_factory):
    """Outputs of one subject with every kind of run and most options, and of four plain ones with a group."""
    folder = tmp_path_factory.mktemp("varied")
    repeats = [f"sub-01_task-rest_run-{run}" for run in (1, 2)]
    study = Study.write(folder, [*repeats, *(f"sub-0{at}_task-rest" for at in (2, 3, 4))])
    regions = pd.DataFrame({"index": range(1, 7), "name": HOSTILE, "network": HOSTILE_NETWORKS})
    regions.to_csv(folder / "atlas-Slabs_dseg.tsv", sep="\t", index=False)
    bare = save(folder / "atlas-Bare_dseg.nii.gz", slabs(range(1, 7)))

    bold, confounds = simulated_run(7)
    onsets = np.arange(20, 280, 40)
    bold[:2] += 60 * ((np.arange(150) * 2 - 25) % 40 < 20)
    mask = np.ones(bold.shape[:3])
    mask[5, :6] = 0
    confounds["framewise_displacement"] *= 2.3
    image = write_run(study.root, TASK, bold, confounds, mask=mask)
    events = pd.DataFrame({"onset": onsets, "duration": 20, "trial_type": "<i>tap</i>"})
    events.to_csv(image.with_name(f"{TASK}_events.tsv"), sep="\t", index=False)
    write_run(study.root, "sub-01_task-restshort", bold[..., :20], confounds[:20])
    write_run(study.root, "sub-01_task-restbroken", bold, confounds[:100])
    sites = ["<u>a</u>", "b&c", "<u>a</u>", "b&c", "b&c"]
    table = pd.DataFrame({"participant_id": [f"sub-0{at}" for at in range(1, 6)], "site": sites})
    table.to_csv(study.root / "participants.tsv", sep="\t", index=False)

    out = folder / "out"
    options = (
        "-p gsr_only --methods calibrated naive --combine-runs --task-glm --seeds 0,0,0,3 --scale-connectomes"
    )
    assert study.run(out, "--atlases", study.atlas, bare, *options.split()) == 1
    group = ["--contrast", "site", "--n-perm", 50, "--atlases", "Slabs"]
    assert study.run(out, *group, level="group") == 0
    return out
