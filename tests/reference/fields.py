"""Region merging one pair at a time, a simulated farm, and the scores of a segmentation."""

from collections import defaultdict

import numpy as np


def merge_one_by_one(regions, strengths, threshold):
    """Join the two regions with the weakest mean border, until none is under the threshold."""
    regions, (rows, columns) = regions.copy(), regions.shape
    while True:
        borders = defaultdict(list)
        for here in np.ndindex(rows, columns):
            for there in ((here[0] + 1, here[1]), (here[0], here[1] + 1)):
                if there[0] < rows and there[1] < columns:
                    pair = frozenset((regions[here], regions[there]))
                    if len(pair) == 2 and 0 not in pair:
                        borders[pair].append(max(strengths[here], strengths[there]))
        weakest = min(borders, key=lambda pair: np.mean(borders[pair]), default=None)
        if weakest is None or np.mean(borders[weakest]) >= threshold:
            return regions
        regions[regions == max(weakest)] = min(weakest)


def farm(side=120, plot=24, bands=3, noise=0.01, seed=0):
    """Bands from about 0 to 1, and the labels of plots that are laid like bricks."""
    rng, (row, column) = np.random.default_rng(seed), np.indices((side, side))
    down, across = row // plot, (column + row // plot % 2 * (plot // 2)) // plot
    labels = 1 + down * (side // plot + 2) + across
    # Neighbours differ clearly in the first band, and by chance in the others.
    colours = rng.random((bands, labels.max() + 1))[:, labels]
    colours[0] = (across % 2 + 2 * (down % 2)) / 4 + colours[0] / 10
    return colours + rng.normal(0, noise, colours.shape), labels


def best_overlaps(truth, found, least_pixels=1):
    """For each true field: its greatest intersection over union with a found one, and its area."""
    truth, found = (np.nan_to_num(labels).astype(np.int64).ravel() for labels in (truth, found))
    count = found.max() + 1
    pairs, shared = np.unique(truth * count + found, return_counts=True)
    (one, other), areas = np.divmod(pairs, count), np.bincount(truth)
    overlaps = shared / (areas[one] + np.bincount(found)[other] - shared) * (other > 0)
    best = np.zeros(len(areas))
    np.maximum.at(best, one, overlaps)
    counted = np.flatnonzero(areas[1:] >= least_pixels) + 1
    return best[counted], areas[counted]


def matched(truth, found, least_pixels=1, overlap=0.5):
    """The share of the true fields that a found one overlaps by more than that."""
    return np.mean(best_overlaps(truth, found, least_pixels)[0] > overlap)
