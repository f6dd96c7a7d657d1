"""The choices that kriging to a grid and at points share."""

from __future__ import annotations

import numbers
import os
from dataclasses import dataclass

from ..core.kriging.kriger import Method
from ..core.kriging.model import SHAPES, WHITE
from ..errors import UserError
from ..jobs import kriging as jobs

METHODS = {"local": Method.LOCAL_LIKELIHOOD, "published": Method.PUBLISHED}
FAMILIES = (None, *SHAPES[:WHITE], "published", "nested")


@dataclass(frozen=True)
class Settings:
    """How to krige. None leaves a choice to the data.

    method: "local" for local likelihood, or "published" for a variogram fit at every estimate.
    covariance: the path of a covariance file. With one, nothing is fitted.
    neighbours: how many observations each estimate uses.
    family: "exponential", "gaussian", "spherical", "matern32", "matern52", "published" or "nested".
    anisotropic: whether the range may differ by direction.
    seed: for the samples that the covariance is fitted to.
    """

    method: str = "local"
    covariance: str | os.PathLike[str] | None = None
    neighbours: int | None = None
    family: str | None = None
    anisotropic: bool | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        choices = {"method": tuple(METHODS), "family": FAMILIES, "anisotropic": (None, False, True)}
        for name, options in choices.items():
            if getattr(self, name) not in options:
                listed = ", ".join(map(repr, options))
                raise UserError(f"'{name}' is {getattr(self, name)!r}. Give one of {listed}.")
        check_whole(self.seed, "seed", least=0)
        if self.neighbours is not None:
            check_whole(self.neighbours, "neighbours", least=1)


def check_whole(given: object, name: str, least: int) -> None:
    if not isinstance(given, numbers.Integral) or int(given) < least:
        raise UserError(f"'{name}' is {given!r}. Give a whole number of at least {least}.")


def kriging_job(settings: Settings | None) -> jobs.Kriging:
    settings = settings or Settings()
    return {
        "method": int(METHODS[settings.method]),
        "model": None if settings.covariance is None else os.fspath(settings.covariance),
        "neighbours": None if settings.neighbours is None else int(settings.neighbours),
        "covariates": [],
        "family": settings.family,
        "anisotropic": None if settings.anisotropic is None else bool(settings.anisotropic),
        "seed": int(settings.seed),
        "sample_size": jobs.SAMPLE_SIZE,
        "space_weight": jobs.SPACE_WEIGHT_PER_KM,
        "time_weight": jobs.TIME_WEIGHT_PER_DAY,
    }
