"""Sums of products at every offset along rows or columns, by way of Fourier sums.

Along a line of n pixels, take the sums at the frequencies w = pi (k + 1/2) / n. The products of two
lines at the offsets h and -h then average to 1 / n times the sum over k of cos(w h) times the
product of their cosine parts plus that of their sine parts. So a line is transformed once, by a
matrix product, and each time lag costs one dot product a frequency.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import compiled, inner


class Basis(NamedTuple):
    """These matrices transform a line that is folded about its middle, which halves the work."""

    forward: Floats  # (cosine or sine, frequency, half of the line)
    inverse: Floats  # (frequency, offset)


@lru_cache(maxsize=64)
def basis(size: int, dtype: Any) -> Basis:
    frequencies = np.pi * (np.arange(size) + 0.5) / size
    phases = np.outer(frequencies, np.arange((size + 1) // 2) - (size - 1) / 2)
    forward = np.stack([np.cos(phases), np.sin(phases)])
    if size % 2:  # the middle pixel is folded onto itself
        forward[0, :, -1] /= 2
    inverse = np.cos(np.outer(frequencies, np.arange(size))) / size
    return Basis(forward.astype(dtype), inverse)


@inner
def _fold_rows(images: Floats, sign: Any, folded: Floats) -> None:
    """Fold each row about its middle, into (step, row, half of the columns)."""
    for step in range(len(images)):
        for y in range(images.shape[1]):
            line, half = images[step, y], folded[step, y]
            last = np.uint64(len(line) - 1)
            for x in range(len(half)):
                half[x] = line[x] + sign * line[last - np.uint64(x)]


@inner
def _fold_columns(images: Floats, sign: Any, folded: Floats) -> None:
    """Fold each column about its middle, into (half of the rows, step, column)."""
    for step in range(len(images)):
        for y in range(len(folded)):
            upper, lower, line = images[step, y], images[step, -1 - y], folded[y, step]
            for x in range(len(line)):
                line[x] = upper[x] + sign * lower[x]


@inner
def _add_products(spectra: Floats, lines: int, runs: Ints, power: Floats) -> None:
    """Add the cross-spectra of each lag. Three runs with the same later steps read those once."""
    for frequency in range(len(spectra)):
        series, run = spectra[frequency], 0
        while run < len(runs):
            size, last = runs[run, 2] * lines, min(run + 2, len(runs) - 1)
            later, earlier = series[runs[run, 0] * lines :], series[runs[run, 1] * lines :]
            first = second = third = series.dtype.type(0)
            if last == run + 2 and _share_steps(runs, run):
                middle, oldest = series[runs[run + 1, 1] * lines :], series[runs[last, 1] * lines :]
                for i in range(size):
                    first += later[i] * earlier[i]
                    second += later[i] * middle[i]
                    third += later[i] * oldest[i]
                power[runs[run + 1, 3], frequency] += second
                power[runs[last, 3], frequency] += third
            else:
                for i in range(size):
                    first += later[i] * earlier[i]
                last = run
            power[runs[run, 3], frequency] += first
            run = last + 1


@inner
def _share_steps(runs: Ints, run: int) -> bool:
    same_start = runs[run, 0] == runs[run + 1, 0] == runs[run + 2, 0]
    return bool(same_start and runs[run, 2] == runs[run + 1, 2] == runs[run + 2, 2])


@compiled
def lag_sums(
    images: Floats, along_rows: bool, lines: Basis, runs: Ints, lags: int, scratch: Floats
) -> Floats:
    """Return the mean (lag, offset) of the sums of products at the offsets h and -h."""
    steps, rows, columns = images.shape
    _, size, half = lines.forward.shape
    across = rows if along_rows else columns
    spectra = scratch[: images.size].reshape(size, steps * across)
    folded = scratch[images.size : images.size + steps * across * half]
    power = np.zeros((lags, size))
    for part in range(2):
        sign = images.dtype.type(1 - 2 * part)
        if along_rows:
            _fold_rows(images, sign, folded.reshape(steps, rows, half))
            np.dot(lines.forward[part], folded.reshape(steps * rows, half).T, spectra)
        else:
            _fold_columns(images, sign, folded.reshape(half, steps, columns))
            np.dot(lines.forward[part], folded.reshape(half, steps * columns), spectra)
        _add_products(spectra, across, runs, power)
    return np.dot(power, lines.inverse)
