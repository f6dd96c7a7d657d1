"""Which time steps pair up, and how many valid pixel pairs they hold, counted on bit masks."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ..arrays import Floats, Ints
from ..compiled import compiled, inner

BATCH = 32  # words at each place along a line, which keeps a batch in the fastest cache


def _count_bits(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), generate


count_bits: Any = intrinsic(_count_bits)


@inner
def pack_flags(flags: Ints, bands: Ints, band_bytes: Any, across: Ints, down: Ints) -> None:
    """Set a bit for each valid pixel, in its column's words `across`, and its row's `down`.

    `flags` has a byte a pixel, so eight to a word, and is padded to multiples of 64 pixels.
    `bands` is scratch, and `band_bytes` a view of it. Only the count of common bits matters, so
    their order in a word does not.
    """
    for word in range(len(down)):
        for y in range(down.shape[1]):
            found = 0
            for k in range(8):
                found |= flags[y, 8 * word + k] << k
            down[word, y] = found
    for word in range(len(across)):
        for band in range(8):
            for eight in range(flags.shape[1]):
                found = 0
                for k in range(8):
                    found |= flags[64 * word + 8 * band + k, eight] << k
                bands[band, eight] = found
        for x in range(across.shape[1]):
            found = 0
            for band in range(8):
                found |= int(band_bytes[band, x]) << 8 * band
            across[word, x] = found


@compiled
def pair_runs(times: Floats, first_new: int, lags: int, tolerance: float) -> Ints:
    """Return rows of a later step, its earlier partner, how many such pairs follow, and their lag.

    `times` rise, in units of the lag. Only steps from `first_new` on count as later ones.
    """
    runs, used = np.empty((64, 4), np.int64), 0
    for back in range(len(times)):
        previous, in_reach = -1, False
        for step in range(max(first_new, back), len(times)):
            apart = times[step] - times[step - back]
            lag = int(apart + 0.5)
            in_reach |= lag < lags
            if lag >= lags or abs(apart - lag) > tolerance or (back and not lag):
                lag = -1
            elif lag == previous:
                runs[used - 1, 2] += 1
            else:
                if used == len(runs):
                    runs = np.concatenate((runs, runs))
                run = runs[used]
                run[0], run[1], run[2], run[3] = step, step - back, 1, lag
                used += 1
            previous = lag
        if not in_reach:
            break
    return runs[:used]


@inner
def _count_batch(later: Ints, earlier: Ints, width: int, both_ways: bool, counts: Ints) -> None:
    """Add the common bits at each offset of two flattened masks, of `width` words at a place."""
    for offset in range(len(counts)):
        size, total = (len(counts) - offset) * width, 0
        ahead, behind = later[offset * width :], earlier[offset * width :]
        if both_ways and offset:
            for i in range(size):
                total += count_bits(ahead[i] & earlier[i]) + count_bits(behind[i] & later[i])
        else:
            for i in range(size):
                total += count_bits(ahead[i] & earlier[i])
        counts[offset] += total


@compiled
def count_pairs(bits: Ints, runs: Ints, lags: int) -> Ints:
    """Return the pair counts (lag, offset). `bits` is (step, word, place), with a bit a line."""
    _, words, size = bits.shape
    counts, flat = np.zeros((lags, size), np.int64), bits.reshape(-1, size)
    later, earlier = np.empty(size * BATCH, np.int64), np.empty(size * BATCH, np.int64)
    firsts, seconds = np.empty(BATCH, np.int64), np.empty(BATCH, np.int64)
    for lag in range(lags):
        left, width = 0, 0
        for run in runs:
            left += run[2] * words if run[3] == lag else 0
        for run in runs:
            for k in range(run[2] * words if run[3] == lag else 0):
                firsts[width], seconds[width] = run[0] * words + k, run[1] * words + k
                left, width = left - 1, width + 1
                if width == BATCH or not left:
                    for word in range(width):
                        first, second = flat[firsts[word]], flat[seconds[word]]
                        for place in range(size):
                            at = np.uint64(place * width + word)
                            later[at], earlier[at] = first[place], second[place]
                    _count_batch(later, earlier, width, lag > 0, counts[lag])
                    width = 0
    return counts
