"""Downscaling of simulated scenes, through the library."""

import warnings

import numpy as np
import pytest
import rasterio
from reference import downscaling as dense
from scenes import image, rms
from scipy import ndimage

import terrakrig.library as tk
from terrakrig.core.feedback import Feedback
from terrakrig.core.io.results import FileResults
from terrakrig.core.tools.prepare.samples import farm
from terrakrig.errors import UserError

SIDE = 112
BLUR, STEP = 160 / 2.3548 / 30, 7 / 3  # in fine pixels


def read(path):
    with rasterio.open(path) as dataset:
        return dataset.read().astype(float)


def sharpen(coarse, guide=None, labels=None, pixel=70.0, times=None, **options):
    """Gives the numbers and the log, with the mean, the sd and the warnings."""
    aids = {"guides": guide, "fields": labels}
    aids = {name: image(own) for name, own in aids.items() if own is not None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = tk.downscale(image(coarse, pixel, times=times), **aids, **options)
    mean, sd = (result[name].values.astype(float) for name in ("estimate", "sd"))
    told = [str(own.message) for own in caught if own.category is UserWarning]
    return {**result.attrs, "mean": mean, "sd": sd, "warnings": told}


def rough(rng, side=SIDE):
    """With detail at every scale, as land has."""
    return sum(
        sd**1.5 * ndimage.gaussian_filter(rng.normal(size=(side, side)), sd, mode="wrap")
        for sd in (0.7, 1.5, 3, 6, 12)
    )


def scene(seed=0, side=SIDE):
    """The truth, its guide, and the generator."""
    rng = np.random.default_rng(seed)
    guide = rough(rng, side)
    return 300 + 2 * guide + 0.5 * rough(rng, side), guide, rng


def covered(result, truth, where=...):
    return np.mean((abs(result["mean"] - truth) < 1.96 * result["sd"])[where])


def test_the_shift_is_reported_and_corrected_only_on_request():
    truth, guide, rng = scene()
    coarse = dense.sensed(np.roll(truth, (2, -3), (0, 1)), BLUR, STEP, 0.1, rng)
    told, moved = (
        sharpen(coarse, guide, psf_fwhm_m=160, correct_shift=way) for way in (False, True)
    )
    assert (told["shift_east"], told["shift_north"]) == pytest.approx((90, 60), abs=8)
    assert "CORRECT_SHIFT" in told["warnings"][0] and not moved["warnings"]
    inner = np.s_[8:-8, 8:-8]
    assert rms((moved["mean"] - truth)[inner]) < 0.25 * rms((told["mean"] - truth)[inner])
    assert max(told["misfit"], moved["misfit"]) < 0.11


@pytest.mark.parametrize("pixels", [1.2, 16 / 7, 4.0])
def test_the_blur_and_the_noise_are_judged_from_the_image(pixels):
    truth, guide, rng = scene(1)
    result = sharpen(dense.sensed(truth, pixels * STEP / 2.3548, STEP, 0.05, rng), guide)
    assert result["fwhm"] == pytest.approx(70 * pixels, rel=0.2)
    assert covered(result, truth) > 0.9 and result["noise"] < 0.1


def test_where_the_guide_stops_the_result_goes_on_with_a_wider_spread():
    truth, guide, rng = scene(2)
    result = sharpen(dense.sensed(truth, BLUR, STEP, 0.1, rng), guide[:, :56], psf_fwhm_m=160)
    guided, unguided = np.s_[:, :52], np.s_[:, 60:]
    assert np.isfinite(result["mean"]).all()
    assert result["sd"][unguided].mean() > 2 * result["sd"][guided].mean()
    assert min(covered(result, truth, guided), covered(result, truth, unguided)) > 0.9


def test_fields_and_guides_that_mean_nothing_cost_nothing():
    truth, _, rng = scene(3)
    coarse, labels = dense.sensed(truth, BLUR, STEP, 0.1, rng), dense.chequerboard(truth.shape, 15)
    plain, misled = (
        sharpen(coarse, psf_fwhm_m=160),
        sharpen(coarse, rough(rng), labels, psf_fwhm_m=160),
    )
    assert rms(misled["mean"] - truth) < 1.02 * rms(plain["mean"] - truth)
    assert "shift_east" not in misled


def test_a_hole_is_filled_with_a_growing_spread_and_a_border_is_not():
    truth, _, rng = scene(4, 168)
    coarse = dense.sensed(truth, BLUR, STEP, 0.1, rng)
    coarse[:, :6] = np.nan
    hole = np.zeros(truth.shape, bool)
    for row, column in ((6, 12), (6, 45), (42, 12), (42, 45)):
        coarse[row : row + 21, column : column + 21] = np.nan
        hole[row * 7 // 3 :, column * 7 // 3 :][:49, :49] = True
    filled, kept = (sharpen(coarse, psf_fwhm_m=160, keep_gaps=keep) for keep in (False, True))
    border = np.broadcast_to(np.arange(168) < 14, hole.shape)
    assert np.array_equal(np.isnan(filled["mean"]), border)
    assert np.array_equal(np.isnan(kept["mean"]), border | hole)
    assert filled["sd"][38, 52] > 1.3 * filled["sd"][18, 52] > 1.7 * filled["sd"][84, 90]
    assert covered(filled, truth, hole) > 0.88 and rms(filled["sd"][hole]) < 1.3 * truth.std()
    assert abs(np.diff(filled["mean"][21:56, 35:70], 2)).max() < 0.1 * truth.std()


@pytest.mark.parametrize("method", ["combined", "published"])
def test_a_cloud_and_a_missing_date_fall_back_on_the_climatology(method):
    pattern, _, rng = scene(5, 56)
    days = np.arange(8) * 45
    truth = pattern + (10 * np.cos(days / 58.13) + rng.normal(0, 1, 8))[:, None, None]
    truth += [0.2 * rough(rng, 56) for _ in days]
    coarse = dense.sensed(truth, BLUR, STEP, 0.1, rng)
    coarse[2, 6:18, 6:], coarse[5] = np.nan, np.nan
    times = [str(np.datetime64("2024-01-01") + day) for day in days]
    result, cloud = (
        sharpen(coarse, psf_fwhm_m=160, times=times, method=method),
        np.s_[2, 14:42, 14:],
    )
    errors, sd = result["mean"] - truth, result["sd"]
    assert rms(errors[cloud]) < 1.4 * rms(errors[3]) < 0.6 * pattern.std()
    assert errors[5].std() < 1.5 * rms(errors[3]) and sd[5].mean() > 1.2 * sd[3].mean()
    assert min(covered(result, truth, cloud), covered(result, truth, 5)) > 0.88


def test_a_kilometre_sensor_is_sharpened_by_the_guide():
    truth, guide, rng = scene(6, 400)
    result = sharpen(dense.sensed(truth, 12, 20, 0.05, rng), guide, pixel=600.0, psf_fwhm_m=848)
    assert rms(result["mean"] - truth) < 0.2 * truth.std() and covered(result, truth) > 0.88
    assert result["misfit"] < 0.1


def test_any_unit_gives_the_same_map_and_a_flat_image_stays_flat():
    truth, guide, rng = scene(7, 56)
    coarse = dense.sensed(truth, BLUR, STEP, 0.1, rng) - 300
    usual = sharpen(coarse, guide)
    for unit in (1e-5, 1e15):
        rescaled = sharpen(unit * coarse, guide / unit)
        assert rescaled["mean"] / unit == pytest.approx(usual["mean"], abs=0.01)
        assert rescaled["sd"] / unit == pytest.approx(usual["sd"], rel=0.01)
    flat = sharpen(0 * coarse + 290, guide)
    assert flat["mean"] == pytest.approx(290, abs=1e-4) and flat["sd"].max() < 1e-4
    assert "is the same" in flat["warnings"][0]


def test_a_band_that_is_nearly_all_gaps_stays_empty_and_an_image_is_no_labels():
    truth, _, rng = scene(8, 35)
    coarse = dense.sensed(np.array([truth, truth]), BLUR, STEP, 0.1, rng)
    coarse[0, 1:] = np.nan
    result = sharpen(coarse, psf_fwhm_m=160)
    assert np.isnan(result["mean"][0]).all() and np.isfinite(result["mean"][1]).all()
    assert "'band 1' is all or nearly all gaps" in result["warnings"][0]
    with pytest.raises(UserError, match="30 are needed"):
        sharpen(coarse[0])
    with pytest.raises(UserError, match="a field for nearly every pixel"):
        sharpen(coarse[1], labels=(1000 * truth).round())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"coarse": np.full((24, 24), np.nan)}, "all gaps"),
        ({"guides": image(np.eye(56), west=900_000)}, "'guides' does not overlap"),
        ({"fields": image(np.eye(56) / 2)}, "as a guide"),
        ({"pixel_size": 0.0003}, "wrong unit"),
        ({"psf_fwhm_m": 2.3}, "in metres"),
    ],
)
def test_what_cannot_be_sharpened_is_named_with_its_remedy(options, cause):
    options = {"coarse": np.eye(24), **options}
    with pytest.raises(UserError, match=cause):
        tk.downscale(image(options.pop("coarse"), 70), **options)


def test_the_sample_farm_is_seeded_and_small(tmp_path):
    contents = []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        (folder := tmp_path / name).mkdir()
        names = ("imagery", "thermal", "thermal_truth", "fields_truth", "fine_cube", "coarse_cube")
        paths = {f"FARM_{name.upper()}": folder / f"farm_{name}.tif" for name in names}
        farm.simulate(seed, FileResults(paths, folder), Feedback())
        contents.append([path.read_bytes() for path in paths.values()])
    assert contents[0] == contents[1] != contents[2] and sum(map(len, contents[0])) < 2e6
    truth, thermal = (read(folder / f"farm_{name}.tif") for name in ("thermal_truth", "thermal"))
    misfits = dense.sensed(truth, BLUR, STEP, 0, np.random.default_rng(0)) - thermal
    assert np.nanstd(misfits[0, 4:-4, 4:-4]) == pytest.approx(0.1, rel=0.1)
