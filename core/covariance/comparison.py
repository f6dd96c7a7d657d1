"""Sets the surfaces of one data set against those of another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.space import KM_A_DEGREE, Space, degree_size
from .surfaces import Surfaces
from .survey import Survey


def match_windows(survey: Survey, reference: Survey) -> Ints:
    """For each window the reference's at the same place, or -1."""
    from scipy.spatial import cKDTree

    space = Space.around(survey.crs, survey.x, survey.y)
    own, theirs = (space.locate(s.crs, s.x, s.y) for s in (survey, reference))
    placed, candidates = (np.flatnonzero(np.isfinite(p).all(axis=1)) for p in (own, theirs))
    matches = np.full(len(survey), -1)
    if not len(candidates):
        return matches
    reach = np.maximum(_reach(survey), _reach(reference).min())
    apart, nearest = cKDTree(theirs[candidates]).query(own[placed])
    matches[placed] = np.where(apart <= reach[placed], candidates[nearest], -1)
    # Nested zones may share a centre.
    for k, (name, other) in enumerate(zip(survey.names or (), reference.names or ())):
        if name == other and np.linalg.norm(own[k] - theirs[k]) <= reach[k]:
            matches[k] = k
    return matches


def _reach(survey: Survey) -> Floats:
    """In km: to the corner of a square's cell, within a quarter of the window or the zone."""
    if survey.cells:
        sizes = np.full(len(survey), min(0.71 * survey.cells.pixel_x, survey.size / 4))
    else:
        rings = (
            np.concatenate([p[0] for p in z] or [np.zeros((1, 2))]) for z in survey.zones or ()
        )
        sizes = np.array([np.ptp(ring, axis=0).max() / 4 for ring in rings])
    return sizes * KM_A_DEGREE / degree_size(survey.crs)


def common_lags(hours: Floats, others: Floats) -> tuple[Ints, Ints]:
    """Where each has the time lags that both have."""
    first, second = np.nonzero(np.isclose(hours[:, None], others, rtol=1e-3, atol=1e-6))
    return first, second


def at_lags(surfaces: Surfaces, lags: Ints) -> Surfaces:
    arrays = {n: getattr(surfaces, n)[..., lags] for n in ("covariance", "pairs", "changes")}
    return replace(surfaces, **arrays)


def interpolated(covariance: Floats, distances: Floats, wanted: Floats) -> Floats:
    """(window, distance, lag), at other distances for each window. NaN beyond the longest."""
    if distances.shape == wanted.shape and np.allclose(distances, wanted, rtol=1e-6):
        return covariance
    moved = np.full((*wanted.shape, covariance.shape[2]), np.nan)
    for window, order in enumerate(np.argsort(distances, axis=1)):
        own, at = distances[window, order], wanted[window] * (1 - 1e-9)
        for lag, curve in enumerate(covariance[window, order].T):
            if (known := np.isfinite(curve)).any():
                moved[window, :, lag] = np.interp(at, own[known], curve[known], right=np.nan)
    return moved


def surface_differences(own: Floats, reference: Floats) -> dict[str, Floats]:
    """Root mean squares over the lags that both have."""

    def size(differences: Floats) -> Floats:
        known = np.isfinite(differences)
        return np.sqrt((np.where(known, differences, 0) ** 2).sum((1, 2)) / known.sum((1, 2)))

    with np.errstate(invalid="ignore", divide="ignore"):
        variance, theirs = own[:, :1, :1], reference[:, :1, :1]
        return {
            "nrmsd": size((own - reference) / theirs),
            "shape_rmsd": size(own / variance - reference / theirs),
        }
