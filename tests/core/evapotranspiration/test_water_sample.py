"""On the sample valley, whose truth is known, the ranges of ET hold it as often as they claim."""

import numpy as np
import pytest
from scipy import stats

from terrakrig import library as tk

KNOWN = {"wind": 3.5, "elevation": 850, "albedo_sd": 0, "ndvi_sd": 0, "lai_sd": 0}
MEMBERS, LENGTH = 59, 4  # pixels of 30 m


def covered(seed):
    """Whether the range from 5 to 95 % holds the truth, in each pixel and in each field."""
    valley = tk.sample_valley(seed=seed)
    truth, fields = valley.pop("truth"), valley.pop("fields")
    options = {"members": MEMBERS, "seed": seed, "quantiles": [0.05, 0.95], "zones": fields}
    found = tk.et_uncertainty(**valley, **KNOWN, error_length_m=30 * LENGTH, **options)
    low, high = (found.maps.quantiles + found.maps.et).values
    in_range = found.zones.eval("q05_mm <= truth_mm <= q95_mm").to_numpy()
    return ((low <= truth.values) & (truth.values <= high)).ravel(), in_range


def test_the_ranges_cover_the_truth():
    """A 60th draw lies between the 3rd and the 57th of 59 with a chance of exactly 0.9.

    Each share must lie in the central 99 % of its sampling distribution. A hit is an even function
    of normal errors, so two hits correlate by at most the square of their errors' correlation.
    Over pixels, exp(-distance / length) squared sums to pi length^2 / 2. The errors of the four
    plots of a coarse cell sum to 0, so each correlates with the three others by -1/3.
    """
    pixels, fields = (np.concatenate(parts) for parts in zip(*map(covered, range(3))))
    for hits, design_effect in ((pixels, np.pi * LENGTH**2 / 2), (fields, 1 + 3 / 3**2)):
        error = np.sqrt(0.9 * 0.1 * design_effect / len(hits))
        assert hits.mean() == pytest.approx(0.9, abs=stats.norm.ppf(0.995) * error)
