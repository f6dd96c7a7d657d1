"""Models that were saved in version 1 of their formats give what they gave then.

The files are fits to corners of the sample data. They must never be written again.
"""

from pathlib import Path

import pytest

import terrakrig.library as tk

STORED = Path(__file__).with_name("stored")
SINGLE = 1e-5  # the means of maps in single precision


@pytest.mark.parametrize(
    ("method", "noise", "sd", "contrast"),
    [("combined", 0.1038807, 0.705370, 5.050446), ("published", 0.0894267, 1.732955, 4.651606)],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_downscaling_model(method, noise, sd, contrast):
    corner = {"x": slice(None, 631_260), "y": slice(None, 3_648_740)}
    farm = {name: array.sel(corner) for name, array in tk.sample_farm().items()}
    model = tk.DownscalingModel.load(STORED / f"{method}_1.json")
    found = tk.downscale(farm["thermal"], guides=farm["imagery"][1:], model=model)
    figures = model.noise_sd, found["sd"].mean().item(), found["estimate"].std().item()
    assert figures == pytest.approx((noise, sd, contrast), rel=SINGLE)


def test_harmonics():
    found = tk.Harmonics.load(STORED / "harmonics_1.nc").predict("2025-06-21")
    assert found.mean().item() == pytest.approx(319.8125683)


def test_a_covariance_fit():
    fit = tk.CovarianceFit.load(STORED / "fit_1.nc")
    assert fit.covariance(0, 0.1, 2).item() == pytest.approx(8.0220048)
    assert len(fit.table) == fit.maps["variance"].size == 4
