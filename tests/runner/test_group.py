import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from edgewise.cli.group import summary
from edgewise.cli.parser import parse_settings
from edgewise.errors import BadDataError, MissingInputError, NothingMatchedError, UsageError
from edgewise.io.derivatives import errata
from edgewise.io.derivatives.readers import read_matrix, read_output_table
from edgewise.io.derivatives.status import read_statuses
from edgewise.io.derivatives.writers import write_matrix
from edgewise.planning.group.index import read_group_index
from edgewise.planning.group.plan import plan_group
from edgewise.runner.group import run_group
from edgewise.settings.shapes import Shapes
from edgewise.stats.group.mixed_effects import mixed_effects
from edgewise.validation.group_outputs import write_run

N, EDGES, STEM = 16, 28, "task-rest_space-MNI_atlas-A"
LABELS = [f"{at + 1:02}" for at in range(N)]
_rng = np.random.default_rng(0)
PATIENT, AGE = np.arange(N) % 2, _rng.uniform(20, 60, N).round(1)
V = _rng.uniform(0.002, 0.01, (N, EDGES))
Y = _rng.normal(np.linspace(0.7, -0.4, EDGES), np.sqrt(V + 0.002)) + 0.5 * np.outer(
    PATIENT, np.arange(EDGES) < 4
)
TABLE = pd.DataFrame(
    {
        "participant_id": [f"sub-{label}" for label in LABELS],
        "dx": np.where(PATIENT, "patient", "control"),
        "DX_GROUP": 2 - PATIENT,
        "age": AGE,
        "site": np.arange(N) % 3 + 1,
    }
)


class Study:
    def __init__(self, root):
        self.inputs, self.out = root / "fmriprep", root / "out"
        self.inputs.mkdir()
        self.table(TABLE)
        for at in range(N):
            self.add(at)

    def add(self, at, shift=0.0, entities=(), **options):
        extra = dict(entities)
        names = {"sub": f"{at + 1:02}", **{key: extra.pop(key) for key in ("ses",) if key in extra}}
        names |= {"task": extra.pop("task", "rest"), **extra, "space": extra.get("space", "MNI")}
        options = {"mean_fd": 0.1 + at / 100, "dof": 40 + at} | options
        return write_run(self.out, names, Y[at % N] + shift, V[at % N], **options)

    def table(self, table):
        table.to_csv(self.inputs / "participants.tsv", sep="\t", index=False)

    def run(self, *flags):
        quick = {"--n-perm": "0", "--graph-thresholds": "none"}
        flags = [*flags, *(word for flag in quick.items() if flag[0] not in flags for word in flag)]
        settings = parse_settings([str(self.inputs), str(self.out), "group", *flags])
        plan = plan_group(settings)
        notes = plan.notes if settings.running.dry_run else run_group(plan, settings)
        return SimpleNamespace(notes=notes, lines=summary(plan, settings))

    def edges(self, tail, stem=STEM):
        matrix, names = read_matrix(self.out / "group" / f"{stem}_{tail}_relmat.tsv")
        return matrix[np.triu_indices(len(names), 1)]

    def read(self, tail):
        return read_output_table(self.out / "group" / f"{STEM}_{tail}.tsv")

    def prefixes(self):
        return {result["Prefix"].removeprefix(STEM) for result in read_group_index(self.out)["Results"]}


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


def test_recovers_a_planted_difference_and_indexes_every_file(study):
    flags = ["--n-perm", "500", "--graph-thresholds", "statistical"]
    summary = study.run("--group-model", "dx + age", "--contrast", "dx", *flags)
    expected = mixed_effects(Y, V, design=np.c_[np.ones(N), PATIENT, AGE], contrast=[0, 1, 0])
    for name in ("effect", "variance", "tau2", "z", "p"):
        assert_close(study.edges(f"contrast-dx_stat-{name}"), getattr(expected, name))
    for name in ("pfdrby", "pholm", "pmaxt", "pnbs"):
        assert np.flatnonzero(study.edges(f"contrast-dx_stat-{name}") <= 0.05).tolist() == [0, 1, 2, 3]
    assert "dx patient minus control, adjusted for age" in "\n".join(summary.lines)
    strongest = study.read("contrast-dx_edges")[:4]
    assert set(strongest.node1 + strongest.node2) == {"R1R2", "R1R3", "R1R4", "R1R5"}
    assert (strongest.lower > 0.2).all()
    assert study.read("contrast-dx_components").iloc[0, :4].tolist() == [1, "positive", 4, 5]
    graphs = study.read("contrast-dx_desc-tests_graphs").set_index(["matched", "measure"])
    assert graphs.pholm["density", "strength"] < 0.01
    assert study.read("contrast-mean_desc-tests_graphs").p.isna().all()
    assert study.edges("stat-prevalence")[0] == 1
    assert_close(study.edges("stat-qcfc")[5], np.corrcoef(Y[:, 5], np.arange(N))[0, 1])
    listed = {name for result in read_group_index(study.out)["Results"] for name in result["Files"]}
    assert {path.name for path in (study.out / "group").glob("task-*")} == listed


def test_numeric_codes_references_levels_and_interactions(study):
    study.run("--contrast", "DX_GROUP")
    coded = study.edges("contrast-DXGROUP_stat-effect")
    assert (coded[:4] < -0.3).all()
    study.run("--contrast", "DX_GROUP", "--reference-level", "dx_group=2")
    assert_close(study.edges("contrast-DXGROUP_stat-effect"), -coded)
    assert "write C(site)" in " ".join(study.run("--contrast", "site").notes)
    study.run("--group-model", "C(site) + dx*age + mean_fd", "--contrast", "site", "dx:age")
    design = np.c_[np.eye(3)[np.arange(N) % 3], PATIENT, AGE, np.arange(N), PATIENT * AGE]
    for name, weights in {"site3Vs1": [-1, 0, 1, 0, 0, 0, 0], "dxByAge": np.eye(7)[6]}.items():
        expected = mixed_effects(Y, V, design=design, contrast=weights)
        assert_close(study.edges(f"contrast-{name}_stat-effect"), expected.effect)


def test_a_typed_table_gives_the_same_model(study, tmp_path):
    study.run("--group-model", "dx + age", "--contrast", "age")
    expected = study.edges("contrast-age_stat-z")
    typed = TABLE.assign(participant_id=range(1, N + 1)).rename(columns=str.upper)
    typed.loc[1, "DX"] = " Patient."
    typed[::-1].to_csv(tmp_path / "typed.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    study.table(TABLE[["participant_id"]])
    study.run(
        "--group-model", "dx + age", "--contrast", "age", "--participants-file", str(tmp_path / "typed.csv")
    )
    assert_close(study.edges("contrast-age_stat-z"), expected)


@pytest.mark.parametrize(
    ("change", "model", "message"),
    [
        ({}, "dx + agee", "no column 'agee'. Did you mean 'age'"),
        ({}, "dx + age + DX_GROUP", r"rank-deficient: DX_GROUP\[2\] follows from dx\[patient\],"),
        ({"dx": ["a"] * (N - 1) + ["b"]}, "dx", r"dx = b is a group of one \(sub-16\)"),
        ({"dx": "a"}, "dx", "dx is a for all 16"),
        ({"age": [*AGE[1:], "89+"]}, "dx + age", "line 17.*'89\\+' is not a number"),
        ({"age": [*AGE[1:], -9999]}, "dx + age", "code for a missing value"),
        ({"participant_id": ["sub-01", *TABLE.participant_id[:-1]]}, "dx", "two values of dx"),
        ({}, "dx + C(age)", "needs at least"),
    ],
)
def test_an_unusable_model_is_named(study, change, model, message):
    study.table(TABLE.assign(**change))
    with pytest.raises(BadDataError, match=message):
        study.run("--group-model", model, "--contrast", "dx")
    assert not (study.out / "group").exists()


def test_other_mistakes_are_named(study):
    for flags, error, message in [
        (["--participant-label", "01"], BadDataError, r"group of one \(sub-01\)"),
        (["--participant-label", "01", "99"], NothingMatchedError, "no subject 99"),
        (["--task-id", "nback"], NothingMatchedError, "task rest"),
        (["--atlases", "Power264"], NothingMatchedError, "atlas Power264. It has: A"),
        (["--methods", "xdf"], NothingMatchedError, "They have: calibrated"),
        (["--paired", "ses-a", "ses-b"], NothingMatchedError, "ses-a"),
        (["--corrections", "maxt"], UsageError, "--n-perm is 0"),
        (["--contrast", "dx", "--reference-level", "dx=well"], BadDataError, "levels are: control, patient"),
    ]:
        with pytest.raises(error, match=message):
            study.run(*flags)
    (raw := study.inputs.with_name("raw")).mkdir()
    (study.inputs / "participants.tsv").rename(raw / "participants.tsv")
    assert "patient minus control" in study.run("--contrast", "dx", "-d", f"raw={raw}", "--dry-run").lines[-1]
    with pytest.raises(MissingInputError, match="--participants-file"):
        study.run("--contrast", "dx")
    shutil.rmtree(study.out)
    with pytest.raises(NothingMatchedError, match="participant level"):
        study.run()


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ({"settings": {"fd_thresh": 0.2}}, "--fd-thresh is 0.2 in sub-03_task-rest_space-MNI, but 0.5 in 15"),
        ({"settings": {"of_a_later_version": 1}}, "--of-a-later-version is 1 in sub-03"),
        ({"atlases": {"A": "other"}}, "checksum of atlas A is other in sub-03"),
        ({"method": "xdf"}, r"sub-03_task-rest_space-MNI lack\(s\) the method calibrated"),
        ({"entities": {"space": "MNI", "res": "2"}}, "would count twice"),
    ],
)
def test_refuses_to_mix(study, odd, message):
    study.add(2, **odd)
    with pytest.raises(BadDataError, match=message):
        study.run()


def test_pools_runs_that_differ_only_in_what_it_does_not_read(study):
    study.run("--contrast", "dx")
    study.add(2, settings={"alpha": 0.01, "seeds": ["0,0,0"], "xdf_no_floor": True, "window": "40"})
    assert not study.run().notes
    assert "_contrast-dx" in study.prefixes()
    for at in range(N):
        study.add(at, method="xdf", settings={"xdf_no_floor": at == 2})
    with pytest.raises(BadDataError, match="--xdf-no-floor is True in sub-03"):
        study.run()


def test_runs_from_before_a_correction_are_pooled_and_named(study, monkeypatch):
    rows = (
        errata.Erratum("0.10.0", Shapes.EDGES, "r was off", settings={"fd_thresh": (0.5,)}),
        errata.Erratum("0.10.0", Shapes.SEED_MAPS, "maps were off"),
        errata.Erratum("0.10.0", Shapes.EDGES, "xdf was off", methods=("xdf",)),
        errata.Erratum("0.10.0", Shapes.EDGES, "aroma was off", settings={"nuisance_regressors": ("aroma",)}),
    )
    monkeypatch.setattr(errata, "ERRATA", rows)
    for at in range(N):
        study.add(at, version="0.9.0" if at == 2 else "0.10.0")
    (note,) = [note for note in study.run().notes if "was off" in note or "were off" in note]
    assert "r was off. That concerns 1 run(s): sub-03_task-rest_space-MNI. They are pooled with 15" in note
    assert_close(study.edges("contrast-mean_stat-n"), N)


def test_says_who_is_left_out_and_why(study):
    study.add(1, status="failed", reason="Truncated image.")
    study.add(2, status="running")
    shutil.rmtree(study.out / "sub-04")
    study.table(TABLE.assign(age=np.where(np.arange(N) == 4, np.nan, AGE)).drop(5))
    study.run("--contrast", "age", "--max-mean-fd", "0.245", "--min-dof", "41")
    reasons = study.read("contrast-age_subjects").set_index("participant_id").reason.dropna()
    expected = [
        "--min-dof is 41",
        "Truncated image",
        "running",
        "No participant outputs",
        "No age",
        "No row",
        "0.25 mm",
    ]
    assert all(words in reason for words, reason in zip(expected, reasons, strict=True))
    assert_close(study.edges("contrast-mean_stat-n"), N - 7)
    runs = read_output_table(study.out / "group" / "desc-runs_qc.tsv")
    assert runs.status[:5].tolist() == ["excluded", "failed", "running", "missing", "included"]


def test_runs_combine_and_joined_ones_count_once(study):
    shutil.rmtree(study.out / "sub-01")
    runs = [
        study.add(0, shift, {"run": run}, mean_fd=fd).source
        for run, shift, fd in [("1", 0, 0.1), ("2", 1, 0.9)]
    ]

    def check(shift, n_runs, *flags):
        study.run(*flags)
        first = np.arange(N)[:, None] == 0
        expected = mixed_effects(Y + shift * first, V / np.where(first, n_runs, 1))
        assert_close(study.edges("contrast-mean_stat-effect"), expected.effect)

    check(0.5, 2)
    study.add(0, 0.3, combined=runs)
    check(0.3, 1)
    check(0, 1, "--max-mean-fd", "0.5")


@pytest.mark.parametrize(("key", "stem"), [("ses", STEM), ("task", "task-postVsPre_space-MNI_atlas-A")])
def test_a_paired_contrast_models_differences(study, key, stem):
    change = np.random.default_rng(1).normal(0.2, 0.1, (N, EDGES)) + 0.3 * PATIENT[:, None]
    for at in range(N):
        study.add(at, entities={key: "pre"})
        if at:
            study.add(at, change[at], {key: "post"})
    summary = study.run(
        "--paired", f"{key}-post", f"{key}-pre", "--contrast", "dx", "--graph-thresholds", "0.2"
    )
    design = np.c_[np.ones(N), PATIENT][1:]
    for name, weights in {"postVsPre": design.mean(axis=0), "postVsPreByDx": [0, 1]}.items():
        expected = mixed_effects(change[1:], 2 * V[1:], design=design, contrast=weights)
        assert_close(study.edges(f"contrast-{name}_stat-z", stem), expected.z)
    assert f"sub-01 (No usable run in {key}-post)" in " ".join(summary.notes)
    graphs = read_output_table(study.out / "group" / f"{stem}_contrast-postVsPre_desc-tests_graphs.tsv")
    assert graphs.set_index(["level", "measure"]).z[0.2, "strength"] > 3


def test_each_task_is_an_analysis_and_a_lone_subject_does_not_stop_the_others(study):
    for at in range(3):
        study.add(at, entities={"task": "nback"})
    study.add(0, entities={"task": "pilot"})
    assert "task-pilot_space-MNI_atlas-A was not analysed" in " ".join(study.run().notes)
    assert_close(study.edges("contrast-mean_stat-n", "task-nback_space-MNI_atlas-A"), 3)
    assert (
        study.run("-t", "nback", "--dry-run").lines[0].startswith("task-nback_space-MNI_atlas-A: 3 subjects")
    )


def test_a_second_contrast_keeps_the_first_until_its_inputs_change(study, tmp_path):
    work = ["-w", str(tmp_path / "work")]
    study.run("--contrast", "dx", "--n-perm", "20", *work)
    study.table(TABLE.assign(iq=AGE**2))
    study.run("--contrast", "iq", *work)
    assert study.prefixes() == {"", "_contrast-mean", "_contrast-dx", "_contrast-iq"}
    assert [path.name for path in study.out.glob("group/*pmaxt*.tsv")] == [
        f"{STEM}_contrast-dx_stat-pmaxt_relmat.tsv"
    ]

    study.table(TABLE.assign(iq=AGE))
    assert "covariates in participants.tsv have changed" in " ".join(study.run(*work).notes)
    assert study.prefixes() == {"", "_contrast-mean", "_contrast-dx"}

    before = study.edges("contrast-mean_stat-effect")
    study.add(0, 1.0, inputs="new")
    study.run(*work)
    assert {path.name.split("_")[3] for path in study.out.glob("group/*contrast*")} == {"contrast-mean"}
    assert (study.edges("contrast-mean_stat-effect") > before).all()


def test_a_small_group_of_very_unequal_precision_gets_a_warning(study):
    assert not study.run().notes
    for at in range(4):
        write_run(study.out, {"sub": LABELS[at], "task": "rest", "space": "MNI"}, Y[at], 10 * V[at])
    assert "Rely on the permutation test" in " ".join(study.run().notes)


def test_resampling_options_change_the_results(study):
    def result(*flags):
        study.run("--n-perm", "200", *flags)
        return np.r_[study.edges("contrast-mean_stat-pmaxt"), study.edges("contrast-mean_stat-pnbs")]

    base = result()
    assert base.min() == pytest.approx(1 / 201)
    assert (result("--random-seed", "1") != base).any()
    assert (result("--nbs-threshold", "0.05") != base).any()


def test_dynamics_are_averaged_over_the_subjects_who_have_them(study):
    names = ("sd", "nonzerocoverage", "nonstaticcoverage", "pstatic")
    for at, status in enumerate(read_statuses(study.out)):
        tails = [f"atlas-A_stat-{name}_desc-dynamic_relmat.tsv" for name in names] if at < 4 else []
        for tail in tails:
            write_matrix(
                status.path(study.out, tail), np.full((2, 2), [0.01, 0.2, 0.6, np.nan][at]), ["DMN", "VIS"]
            )
        files = [*status.files, *(f"{status.source}_{tail}" for tail in tails)]
        replace(status, files=files, settings={"dynamic_method": "sieve"}).write(study.out)
    study.run()
    assert_close(study.edges("stat-sd_desc-dynamic"), 0.27)
    assert_close(study.edges("stat-nonstaticshare_desc-dynamic"), 1 / 3)
    assert (
        json.loads((study.out / "group" / f"{STEM}_stat-sd_desc-dynamic_relmat.json").read_text())["Subjects"]
        == 4
    )

    odd = read_statuses(study.out)[1]
    replace(odd, settings=odd.settings | {"window": "40"}).write(study.out)
    assert "not summarised: --window is 40 in sub-02" in " ".join(study.run().notes)
    assert not list(study.out.glob("group/*dynamic*"))
