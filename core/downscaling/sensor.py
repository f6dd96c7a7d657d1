"""The width of the sensor's blur, and its shift against the fields and guides, from the image."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats
from .combined import SOFTNESS, crossing_terms
from .footprints import Footprints, Optics
from .guides import GuideBasis, split
from .layers import Layer, memberships
from .likelihood import Patch, evaluate, fit_terms, spread_of
from .pieces import Piece, span

USUAL_FWHM = 160 / 70  # in coarse pixels: ECOSTRESS's
STEP, STEPS = 1.3, (-4, 4)  # the ratio of the widths tried, and how many either way
NEAR = 1.25  # a best width within this ratio of the usual one does not replace it
FARTHEST = 5  # coarse pixels of shift
CONVINCING = 15.0  # in log likelihood
FOR_WIDTH, FOR_SHIFT = 8, 16  # patches


def estimate_fwhm(pieces: Sequence[Piece], optics: Optics, executor: Executor) -> float:
    """That of `optics`, unless another is clearly likelier for a scene of the usual roughness."""
    pieces = _best(pieces)[:FOR_WIDTH]
    spread, trends = spread_of(pieces), _guide_details(pieces, optics)
    terms = list(crossing_terms(optics).values())
    ridge = np.ones(len(trends[0]))

    @lru_cache(None)
    def likelihood(step: int) -> float:
        tried = replace(optics, fwhm=optics.fwhm * STEP**step)
        patches = executor.map(lambda p, t: Patch.of(p, terms, t, tried), pieces, trends)
        return fit_terms(list(patches), spread, ridge, executor, enough=1.0).log_likelihood

    best, way = 0, 1 if likelihood(1) > likelihood(0) else -1
    while STEPS[0] <= best + way <= STEPS[1] and likelihood(best + way) > likelihood(best):
        best += way
    if likelihood(best) < likelihood(0) + CONVINCING:
        return optics.fwhm
    peak = float(best)
    if STEPS[0] < best < STEPS[1]:
        below, middle, above = (likelihood(best + k) for k in (-1, 0, 1))
        peak += 0.5 * (above - below) / (2 * middle - above - below)
    return optics.fwhm * STEP**peak


def estimate_shift(
    pieces: Sequence[Piece], optics: Optics, executor: Executor
) -> tuple[float, float] | None:
    """Fine pixels down and across, from where readings are said to be to where they fit best.

    None if the fields and guides explain too little to tell.
    """
    pieces = _best([piece for piece in pieces if piece.has_fields or piece.has_guides])[:FOR_SHIFT]
    if not pieces:
        return None
    spread, terms, none = spread_of(pieces), list(crossing_terms(optics).values()), np.zeros(0)
    patches = list(executor.map(lambda piece: Patch.of(piece, terms, none, optics), pieces))
    weights = fit_terms(patches, spread, none, executor, enough=1.0).weights
    _, projectors = evaluate(patches, weights, none, executor)
    patterns = [_patterns(*pair) for pair in zip(pieces, _guide_details(pieces, optics))]
    readings = [piece.measured() for piece in pieces]

    def gain(shift: Floats) -> float:
        """In log likelihood, from the patterns with random coefficients of the best variance."""
        parts = []
        for own, patch, projector, layers in zip(readings, patches, projectors, patterns):
            prints = Footprints(own.rows + shift[0], own.columns + shift[1], optics.sd)
            seen = np.array([prints.blur(*layer) for layer in layers])
            pushed = seen @ projector
            strengths, axes = np.linalg.eigh(pushed @ seen.T)
            parts.append([strengths.clip(0), (pushed @ patch.values @ axes) ** 2])
        (strengths, squares), tried = np.hstack(parts), spread * np.logspace(-3, 1, 17)[:, None]
        gains = squares * tried / (1 + tried * strengths) - np.log1p(tried * strengths)
        return 0.5 * float(gains.sum(axis=1).max())

    pixel = np.array(optics.in_pixels(optics.spacing))
    start, steps = np.zeros(2), range(1 - FARTHEST, FARTHEST)
    beside = max(gain(pixel * step) for step in ((0, 1), (0, -1), (1, 0), (-1, 0)))
    if gain(start) < beside + CONVINCING:
        start = max((pixel * step for step in itertools.product(steps, repeat=2)), key=gain)
    found = minimize(
        lambda shift: -gain(shift),
        start,
        method="Nelder-Mead",
        bounds=np.outer(FARTHEST * pixel, [-1, 1]),
        options={
            "initial_simplex": start + np.array([[0, 0], [0.4, 0], [0, 0.4]]) * pixel,
            "xatol": 0.02 * pixel.min(),
            "fatol": np.inf,
            "maxfev": 40,
        },
    )
    if -found.fun < 2 * CONVINCING or (abs(found.x) >= FARTHEST * pixel).any():
        return None
    return float(found.x[0]), float(found.x[1])


def _best(pieces: Sequence[Piece]) -> list[Piece]:
    """Those with guides first, and then those that vary the most."""
    return sorted(pieces, key=lambda piece: (not piece.has_guides, -piece.measured().values.var()))


def _guide_details(pieces: Sequence[Piece], optics: Optics) -> list[Floats]:
    basis = GuideBasis.of([piece.inner_guides for piece in pieces])
    return [
        np.tensordot(basis.axes, split(basis.scores(piece.guides, 0.0), optics)[0], 1)
        for piece in pieces
    ]


def _patterns(piece: Piece, guides: Floats) -> list[tuple[Floats, int, int]]:
    layers = [Layer(1.0, math.inf, guide) for guide in guides]
    if piece.labels is not None:
        near = set(np.unique(piece.labels[span(piece.inner)]).tolist())
        layers += [k for label, k in memberships(piece.labels, SOFTNESS).items() if label in near]
    return [(k.image, k.top, k.left) for k in layers if k.image is not None]
