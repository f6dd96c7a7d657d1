"""Finds fields as basins of a relief whose ridges are edges, merged across the weak ridges."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.segmentation import watershed

from ..arrays import Bools, Floats, Ints
from .edges import texture
from .merging import Borders, merge_regions
from .palette import Picture

IMAGE_BORDER = 1.44  # the least slope between two fields, in textures
STEEPEST = 3.0  # textures; a tree or a shed must not outweigh the rest of a border
VOTED_BORDER = 0.47  # the least share of the masks that end there


def from_image(picture: Picture, strictness: float) -> Ints:
    """Return a picture's regions, 0 in its gaps. A greater `strictness` keeps fewer borders."""
    channels, slopes, known = picture
    textures = texture(slopes, known)

    def cost(borders: Borders) -> Floats:
        # Small regions and regions of one colour need a stronger border to stay apart.
        one, other = borders.first, borders.second
        contrast = np.sqrt(((one[1:] - other[1:]) ** 2).mean(axis=0)) * 2 / (one[0] + other[0])
        size = np.minimum(borders.smaller / 150, 1)
        weight = size**0.2 * (np.maximum(contrast, 0.25) / 4) ** 0.09
        return borders.strength * weight / (IMAGE_BORDER * strictness)

    strengths = np.minimum(slopes / textures, STEEPEST)
    regions = merge_regions(_basins(slopes, known), strengths, cost, [textures, *channels])
    return _tidied(regions, channels)


def from_votes(shares: Floats, picture: Picture, strictness: float) -> Ints:
    """Return regions from the share of the masks that end at each pixel, NaN without a mask.

    Where the masks leave a border's place open by a pixel or two, the image's own edge decides.
    It also adds a little to a border's strength, which keeps a sharp one that few masks followed.
    """
    slopes, known = picture.slopes, picture.known & np.isfinite(shares)
    edges = np.minimum(slopes / texture(slopes, known), 6)
    shares = np.nan_to_num(shares, nan=1.0)

    def cost(borders: Borders) -> Floats:
        weight = np.sqrt(np.minimum(borders.smaller / 100, 1))
        return borders.strength * weight / (VOTED_BORDER * strictness)

    relief = gaussian_filter(shares, 0.7) + 0.05 * edges
    strengths = shares + 0.1 * (edges.clip(1, 5) - 1) + 0.001 * edges
    return merge_regions(_basins(relief, known), strengths, cost)


def _basins(relief: Floats, known: Bools) -> Ints:
    # A rim of high ground gives a minimum to every island, and to a relief that is level.
    walled = np.pad(np.where(known, relief, np.inf), 1, constant_values=np.inf)
    return watershed(walled, mask=np.pad(known, 1))[1:-1, 1:-1]


def _tidied(regions: Ints, channels: Floats) -> Ints:
    """Move a pixel with a neighbour's colour to that region, as a ridge is two pixels wide."""
    flat, padded = regions.ravel(), np.pad(regions, 1, "edge")
    counts = np.bincount(flat).clip(1)
    means = [np.bincount(flat, image.ravel()) / counts for image in channels]
    near = np.array(
        [regions, padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]
    )
    rim = (near != regions).any(axis=0) & (regions > 0)
    choices = near[:, rim]
    misfits = sum((mean[choices] - image[rim]) ** 2 for mean, image in zip(means, channels))
    misfits = np.where(choices > 0, misfits, np.inf) * np.array([0.15, 1, 1, 1, 1])[:, None]
    tidy = regions.copy()
    tidy[rim] = np.take_along_axis(choices, misfits.argmin(axis=0)[None], axis=0)[0]
    return tidy
