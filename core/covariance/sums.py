"""The estimator's inner loop: one window over a run of time steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import compiled, inner
from .pairs import count_bits, count_pairs, pack_flags, pair_runs
from .spectra import Basis, lag_sums

SLACK = 1e-9  # so that a step exactly on a gate passes


def scratch_size(steps: int, rows: int, columns: int) -> int:
    """Return how many numbers hold a window's anomalies, their spectra, and one fold of them."""
    return steps * (2 * rows * columns + (rows + 1) * (columns + 1) // 2)


@inner
def _take(image: Floats, top: int, left: int, outside: Floats, pixels: Floats, flags: Any) -> None:
    """Copy a window's pixels, and set a byte to 1 for each valid one."""
    rows, columns = outside.shape
    for y in range(rows):
        line, hide, copy, valid = image[top + y, left:], outside[y], pixels[y], flags[y]
        for x in range(columns):
            copy[x] = line[x] + hide[x]
        for x in range(columns):
            valid[x] = copy[x] == copy[x]


@inner
def _is_centred(bits: Ints, least: float, centre: float, shift: float) -> bool:
    count, moment = 0, 0
    for word in bits:
        for place in range(len(word)):
            count += count_bits(word[place])
            moment += count_bits(word[place]) * place
    return count >= max(least - SLACK, 1) and abs(moment / count - centre) <= shift + SLACK


@inner
def _remove_mean(pixels: Floats) -> float:
    """Turn the pixels into anomalies, with 0 in the gaps, and return the sum of their sizes."""
    first = 0
    while pixels[first] != pixels[first]:
        first += 1
    origin, zero = pixels[first], pixels.dtype.type(0)
    total, sizes, count = zero, zero, np.int32(0)
    for i in range(len(pixels)):
        valid = pixels[i] == pixels[i]
        pixels[i] -= origin  # which is exact for values as close as temperatures are
        total += pixels[i] if valid else zero
        count = np.int32(count + np.int32(valid))
    mean = pixels.dtype.type(total / count)
    for i in range(len(pixels)):
        pixels[i] = pixels[i] - mean if pixels[i] == pixels[i] else zero
        sizes += abs(pixels[i])
    return float(sizes)


@compiled
def add_window(
    values: Floats,
    corner: tuple[int, int],
    outside: Floats,
    gates: Floats,
    times: Floats,
    first_new: int,
    tolerance: float,
    bases: tuple[Basis, Basis],
    slots: Ints,
    scratch: Floats,
    totals: Floats,
) -> int:
    """Add the pairs whose later step is `first_new` or after. Returns how many such steps passed.

    `values` is (step, row, column), with the window's first pixel at `corner`. `outside` is 0 in
    the window and NaN in the rest of its box. `gates` is the least count of pixels, then the centre
    and the shift allowed in columns, then those in rows. `times` are in units of the time lag, and
    NaN for a step to leave out. `bases` and `slots` are along rows, then along columns; `slots`
    gives the distance of each pixel offset. `totals` is (sum of products or pairs, distance, lag).
    """
    (rows, columns), steps, lags = outside.shape, len(values), totals.shape[2]
    images = scratch[: steps * outside.size].reshape(steps, rows, columns)
    across = np.empty((steps, (rows + 63) // 64, columns), np.int64)
    down = np.empty((steps, (columns + 63) // 64, rows), np.int64)
    flags = np.zeros((64 * len(across[0]), 64 * len(down[0])), np.uint8)
    bands = np.empty((8, flags.shape[1] // 8), np.int64)
    kept, count, old, sizes = np.empty(steps), 0, 0, 0.0
    for step in range(steps):
        if np.isnan(times[step]):
            continue
        _take(values[step], *corner, outside, images[count], flags)
        pack_flags(flags.view(np.int64), bands, bands.view(np.uint8), across[count], down[count])
        if _is_centred(across[count], gates[0], gates[1], gates[2]) and _is_centred(
            down[count], gates[0], gates[3], gates[4]
        ):
            sizes += _remove_mean(images[count].reshape(-1))
            kept[count], count, old = times[step], count + 1, old + (step < first_new)
    if count == old:
        return 0
    # Single precision would overflow on the products of values such as gas columns.
    scale = sizes / (count * outside.size)
    if 1e-9 < scale < 1e9 or scale == 0:
        scale = 1.0
    else:
        for i in range(count * outside.size):
            scratch[i] /= scale
    runs = pair_runs(kept[:count], old, lags, tolerance)
    for axis in range(2):
        sums = lag_sums(images[:count], not axis, bases[axis], runs, lags, scratch[images.size :])
        pairs = count_pairs(down if axis else across, runs, lags)
        for lag in range(lags):
            for offset in range(axis, sums.shape[1]):  # offset 0 is the same along both
                ways = 2 if lag and offset else 1
                totals[0, slots[axis, offset], lag] += ways * sums[lag, offset] * scale**2
                totals[1, slots[axis, offset], lag] += pairs[lag, offset]
    return count - old
