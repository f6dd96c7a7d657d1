"""Groups windows that behave alike, by k-means on their scaled parameters."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...errors import UserError
from ...jobs.covariance import PARAMETERS, QUANTITIES
from ..arrays import Floats, Ints
from .persistence import Scaled
from .quantities import mean_model

MOST_TRIED = 15
RESTARTS = 10


@dataclass(frozen=True)
class Clusters:
    labels: Ints  # from 1, by rising persistence
    margins: Floats  # 0 on the border with another cluster, and 1 at the centre
    squares: Floats  # the within-cluster sum of squares for 1, 2, ... clusters, where it was tried

    @property
    def count(self) -> int:
        return int(self.labels.max())


def find_clusters(
    scaled: Floats, count: int, seed: int, executor: Executor, curve: bool
) -> Clusters:
    """Run k-means. A `count` of 0 takes the elbow, and `curve` asks for its curve in any case."""
    from sklearn.cluster import KMeans

    distinct = len(np.unique(scaled, axis=0))
    if count > distinct:
        raise UserError(
            f"{count} clusters were asked for, but only {distinct} window(s) have different "
            "parameters. Ask for fewer clusters, or use a smaller step between the windows."
        )
    # In one order, so that the layer's own order of features does not matter.
    ordered = scaled[np.lexsort(scaled.T)]

    def fit(k: int) -> KMeans:
        with threadpool_limits(limits=1, user_api="openmp"):  # whose sums depend on the threads
            return KMeans(k, n_init=RESTARTS, random_state=seed).fit(ordered)

    tried = range(1, min(max(MOST_TRIED, count), distinct) + 1) if curve or not count else ()
    models = list(executor.map(fit, tried))
    squares = np.array([model.inertia_ for model in models])
    centres = (models[(count or elbow(squares)) - 1] if models else fit(count)).cluster_centers_
    centres = centres[np.argsort(centres.sum(axis=1), kind="stable")]
    distances = np.column_stack([np.linalg.norm(scaled - centre, axis=1) for centre in centres])
    nearest = np.sort(np.column_stack([distances, np.full(len(scaled), np.inf)]), axis=1)
    return Clusters(distances.argmin(axis=1) + 1, 1 - nearest[:, 0] / nearest[:, 1], squares)


def summarise(labels: Ints, scaled: Scaled, columns: dict[str, Floats]) -> dict[str, Any]:
    """Return a row for each cluster: its size, its mean model, and its parameters' spread."""
    members = [labels == k for k in range(1, labels.max() + 1)]

    def each(statistic: Any, values: Floats) -> Floats:
        return np.array([statistic(values[own], axis=0) for own in members])

    models = [mean_model(columns, own) for own in members]
    centres = Scaled(each(np.mean, scaled.values), scaled.slopes)
    return {
        "cluster": np.arange(1, len(members) + 1),
        "windows": np.bincount(labels)[1:],
        **{name: np.array([model[name] for model in models]) for name in QUANTITIES},
        "persistence": centres.persistence,
        **{f"share_{name}": share for name, share in zip(PARAMETERS, centres.shares.T)},
        **{f"spread_{name}": each(np.std, columns[name]) for name in PARAMETERS},
    }


def elbow(squares: Floats) -> int:
    """Return the cluster count at which the sums of squares lie farthest under their chord.

    On plain axes the first drop dwarfs the others, and small groups are missed. So the sums are
    taken as logarithms, and the counts as square roots, which stops a noisy group being split.
    """
    counts = np.sqrt(np.arange(1, len(squares) + 1))
    curve = np.log(np.maximum(squares, 1e-3 * squares[0] + 1e-300))
    below = np.interp(counts, counts[[0, -1]], curve[[0, -1]]) - curve
    return int(below.argmax()) + 1 if below.max() > 0 else min(2, len(curve))
