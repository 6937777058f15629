import gzip
import tracemalloc

import nibabel as nib
import numpy as np
import pytest
from nibabel.cifti2 import BrainModelAxis
from numpy.testing import assert_allclose, assert_array_equal

from edgewise.errors import BadDataError, MissingInputError, TooLittleDataError
from edgewise.io import limits
from edgewise.io.images.bold import read_header, repetition_time
from edgewise.io.inputs.run import Run
from tests.images import AFFINE, SHAPE, noise, read, save, save_dtseries

MASK = np.random.default_rng(1).random(SHAPE) < 0.6
QUARTERS = np.round(noise() * 4) / 4  # exact in every stored form
EXPECTED = QUARTERS.T[:, MASK.T]


@pytest.fixture
def mask(tmp_path):
    return save(tmp_path / "mask.nii.gz", MASK.astype(np.uint8))


def scaled_integers():
    image = nib.Nifti1Image(((QUARTERS - 900) * 4).astype(np.int16), AFFINE)
    image.header.set_slope_inter(0.25, 900)
    return image


def with_extension():
    image = nib.Nifti1Image(QUARTERS, AFFINE)
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"a remark" * 100))
    return image


FORMS = {
    "plain": lambda: nib.Nifti1Image(QUARTERS, AFFINE),
    "scaled": scaled_integers,
    "float64": lambda: nib.Nifti1Image(QUARTERS.astype(float), AFFINE),
    "nifti2": lambda: nib.Nifti2Image(QUARTERS, AFFINE),
    "big-endian": lambda: nib.Nifti1Image(QUARTERS, AFFINE, nib.Nifti1Header(endianness=">")),
    "extension": with_extension,
}


@pytest.mark.parametrize("extension", [".nii", ".nii.gz"])
@pytest.mark.parametrize("form", FORMS)
def test_every_stored_form_gives_the_plain_values(tmp_path, mask, form, extension):
    FORMS[form]().to_filename(path := tmp_path / f"bold{extension}")
    values, grid = read(path, mask)
    assert values.dtype == np.float32
    assert_array_equal(values, EXPECTED)
    assert grid.notes == ()


@pytest.mark.parametrize(("bold_turned", "mask_turned"), [(True, True), (True, False), (False, True)])
def test_another_axis_order_gives_the_same_series_at_the_same_places(tmp_path, bold_turned, mask_turned):
    values, grid = read(
        save(tmp_path / "bold.nii", QUARTERS, reoriented=bold_turned),
        save(tmp_path / "mask.nii", MASK.astype(np.uint8), reoriented=mask_turned),
    )
    assert_array_equal(values[:, np.lexsort(grid.coordinates.T)], EXPECTED)
    assert grid.notes == ()


def test_a_mask_on_a_finer_grid_is_resampled_with_a_note(tmp_path):
    fine = np.kron(MASK, np.ones((2, 2, 2), dtype=np.uint8))
    affine = nib.affines.from_matvec(np.eye(3), AFFINE[:3, 3] - 0.5)
    values, grid = read(save(tmp_path / "bold.nii", QUARTERS), save(tmp_path / "mask.nii", fine, affine))
    assert_array_equal(values, EXPECTED)
    assert "another grid" in grid.notes[0]


def test_a_mask_that_misses_the_run_is_refused(tmp_path):
    far = nib.affines.from_matvec(np.eye(3), [500, 0, 0])
    with pytest.raises(BadDataError, match=r"mask\.nii is empty or lies outside"):
        read(save(tmp_path / "bold.nii", QUARTERS), save(tmp_path / "mask.nii", MASK.astype(np.uint8), far))


def test_without_a_mask_the_varying_voxels_are_used(tmp_path):
    values, grid = read(save(tmp_path / "bold.nii.gz", QUARTERS * MASK[..., None]))
    assert_array_equal(values, EXPECTED)
    assert "no brain mask" in grid.notes[0]


@pytest.mark.parametrize("form", ["masked", "unmasked", "cifti"])
@pytest.mark.parametrize("artefact", [np.nan, np.inf, 1e30])
def test_only_kept_frames_decide_and_count(tmp_path, form, artefact):
    kept = ~np.isin(np.arange(12), [0, 5, 11])
    data = noise().T.reshape(12, -1)
    data[:, 3], data[:, 4], data[2, 8], data[3, 9] = 0, 7, np.nan, -np.inf
    usable = np.setdiff1d(np.arange(data.shape[1]), [3, 4, 8, 9])
    expected = data[:, usable].astype(float)
    expected[~kept] = expected[kept].mean(axis=0)
    data[~kept] = artefact
    if form == "cifti":
        axis = BrainModelAxis.from_mask(np.ones(data.shape[1]), "CortexLeft")
        values, grid = read(save_dtseries(tmp_path / "a.dtseries.nii", data, axis), kept=kept)
    else:
        mask = save(tmp_path / "mask.nii", np.ones(SHAPE, np.uint8)) if form == "masked" else None
        values, grid = read(save(tmp_path / "a.nii", data.reshape(12, *SHAPE[::-1]).T), mask, kept)
    assert_array_equal(grid.indices, usable)
    assert_array_equal(values, expected.astype(np.float32))
    assert values.flags.c_contiguous


def test_a_long_dtseries_is_read_across_blocks(tmp_path):
    data = noise(shape=(1300,)).T
    path = save_dtseries(
        tmp_path / "a.dtseries.nii", data, BrainModelAxis.from_mask(np.ones(1300), "CortexLeft"), 0.72
    )
    assert_array_equal(read(path)[0], data)
    assert vars(read_header(path)) == {"n_frames": 12, "tr": 0.72, "n_elements": 1300}


def test_memory_stays_near_one_copy_of_the_masked_data(tmp_path):
    data = noise(200, (30, 30, 20))
    data[0, 0, 0] = 0
    inside = np.zeros(data.shape[:3], np.uint8)
    inside[:10] = 1
    bold, mask = save(tmp_path / "bold.nii", data), save(tmp_path / "mask.nii", inside)
    tracemalloc.start()
    values, _ = read(bold, mask, np.arange(200) % 3 > 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * values.nbytes


def wrong_checksum(content):
    packed = gzip.compress(content)
    return packed[:-8] + bytes(4) + packed[-4:]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: b"", "empty"),
        (lambda content: gzip.compress(b""), "empty"),
        (lambda content: content[:100], "truncated"),
        (lambda content: content[:-1], "truncated"),
        (lambda content: gzip.compress(content[:-1]), "truncated"),
        (lambda content: gzip.compress(content)[:-500], "truncated"),
        (lambda content: gzip.compress(content)[:-3], "truncated"),
        (wrong_checksum, "corrupt"),
        (lambda content: gzip.compress(content)[:20] + bytes(range(256)) * 20, "corrupt|not a NIfTI"),
        (lambda content: b"<html>Not found</html>", "not a NIfTI"),
        (lambda content: content[:70] + b"\x63\x00" + content[72:], "data type"),
        (lambda content: content[:280] + bytes(48) + content[328:], "place the voxels"),
        (lambda content: content[:283] + b"\x7f" + content[284:], "place the voxels"),
    ],
)
def test_a_damaged_file_is_named_with_its_cause(tmp_path, mask, spoil, cause):
    (path := tmp_path / "bold.nii.gz").write_bytes(spoil(nib.Nifti1Image(QUARTERS, AFFINE).to_bytes()))
    with pytest.raises(BadDataError, match=rf"bold\.nii\.gz: .*({cause})"):
        read(path, mask)


def test_a_damaged_dtseries_is_named(tmp_path):
    axis = BrainModelAxis.from_mask(np.ones(30), "CortexLeft")
    path = save_dtseries(tmp_path / "a.dtseries.nii", noise(shape=(30,)).T, axis)
    content = path.read_bytes()
    for spoilt in (content[:700], content[:-4], content.replace(b"</Matrix>", b"</Matrox>")):
        path.write_bytes(spoilt)
        with pytest.raises(BadDataError, match=r"a\.dtseries\.nii: .*(truncated|corrupt)"):
            read(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.zeros((*SHAPE, 5), np.float32), "no usable voxel"),
        (np.zeros((*SHAPE, 0), np.float32), "empty"),
        (np.ones(SHAPE, np.float32), "4D time series"),
        (noise().astype(np.complex64), "not real numbers"),
    ],
)
def test_an_image_without_a_series_is_refused(tmp_path, data, cause):
    with pytest.raises(BadDataError, match=rf"bold\.nii.*{cause}"):
        read(save(tmp_path / "bold.nii", data))


def test_a_link_without_content_says_what_to_get(tmp_path):
    (path := tmp_path / "bold.nii.gz").symlink_to("nowhere")
    with pytest.raises(MissingInputError, match=r"datalad get .*bold\.nii\.gz"):
        read_header(path)


def test_frames_must_match_the_confounds_and_some_be_kept(tmp_path):
    path = save(tmp_path / "bold.nii", noise())
    with pytest.raises(BadDataError, match=r"12 frames.*10 rows"):
        read(path, kept=np.ones(10, bool))
    with pytest.raises(TooLittleDataError):
        read(path, kept=np.zeros(12, bool))


def header_only(path, shape):
    header = nib.Nifti2Header()
    header.set_data_shape(shape)
    path.write_bytes(gzip.compress(header.binaryblock + bytes(4)))
    return path


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((97, 115, 97, 10**6), "1,000,000 frames, above the limit of 10,000"),
        ((10**7, 10**7, 10**7, 100), "voxels in a volume, above the limit of 100,000,000"),
        ((400, 400, 400, 9000), "truncated: its header promises 2,304,000,000,544 bytes"),
    ],
)
def test_absurd_sizes_are_refused_from_the_header(tmp_path, shape, message):
    with pytest.raises(BadDataError, match=message):
        read(header_only(tmp_path / "bold.nii.gz", shape))


def test_too_many_masked_values_are_refused(tmp_path, mask, monkeypatch):
    monkeypatch.setattr(limits, "VALUES", limits.Limit(EXPECTED.size - 1, "values"))
    with pytest.raises(BadDataError, match=f"{EXPECTED.size:,} values, above the limit"):
        read(save(tmp_path / "bold.nii", QUARTERS), mask)


def test_the_limits_lie_above_real_use(tmp_path):
    assert read_header(header_only(tmp_path / "bold.nii.gz", (193, 229, 193, 3000))).n_frames == 3000
    assert limits.REGIONS.most > 1000
    assert limits.VALUES.most > 3000 * 300_000


def timed_run(tmp_path, step, unit, sidecar=None):
    image = nib.Nifti1Image(noise(), AFFINE)
    image.header.set_zooms((2, 2, 2, step))
    image.header.set_xyzt_units("mm", unit)
    image.to_filename(tmp_path / "bold.nii")
    return Run(tmp_path, tmp_path / "bold.nii", (), sidecar_tr=sidecar)


@pytest.mark.parametrize(
    ("step", "unit"),
    [(0.72, "sec"), (720, "msec"), (720_000, "usec"), (0.72, "unknown"), (720, "unknown"), (720, "sec")],
)
def test_the_header_gives_the_tr_in_seconds(tmp_path, step, unit):
    tr, notes = repetition_time(timed_run(tmp_path, step, unit))
    assert tr == 0.72
    assert "header's 0.72 s" in notes[0]
    assert repetition_time(timed_run(tmp_path, step, unit, 0.72)) == (0.72, ())


def test_the_sidecar_wins_a_conflict_with_a_note(tmp_path):
    tr, (note,) = repetition_time(timed_run(tmp_path, 3, "sec", 2.0))
    assert tr == 2
    assert "2 s" in note and "3 s" in note


@pytest.mark.parametrize(
    ("step", "unit", "sidecar"), [(0, "sec", None), (1, "unknown", None), (2, "sec", 2000)]
)
def test_an_absent_or_absurd_tr_is_refused(tmp_path, step, unit, sidecar):
    with pytest.raises(BadDataError, match=r"RepetitionTime.*in seconds"):
        repetition_time(timed_run(tmp_path, step, unit, sidecar))


def test_real_images_read_as_nibabel_reads_them(real_data):
    for path in sorted((real_data / "bold/haxby").glob("run-1_bold*.nii.gz")):
        values, grid = read(path)
        assert_allclose(values, nib.load(path).get_fdata()[tuple(grid.ijk.T)].T, rtol=1e-7)
        assert read_header(path).tr == 2.5
