"""Shares sunlight between canopy and soil, with their albedos fitted to the observed one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..compiled import decay, inner
from .blocks import LANES, Block, Blocks, block_type, pack, unpack
from .vectormath import clip, inlined, power

OPTICS = block_type(
    "albedo leaves cover live_visible live_infrared dead_visible dead_infrared visible_share "
    "visible_beam infrared_beam beam_extinction diffuse_extinction "
    "soil last_soil green last_green error canopy_albedo soil_albedo transmittance"
)
# The light is of four kinds: visible beam and diffuse, and then the same in the near infrared.
DEPTHS = np.dtype([(name, float, (4, LANES)) for name in ("deep", "returned")], align=True)
FITTING_PASSES = 10


@dataclass(frozen=True)
class Shortwave:
    transmittance: Floats
    canopy_albedo: Floats
    soil_albedo: Floats


def split_shortwave(
    albedo: Floats,
    insolation: Floats,
    sun: Floats,
    leaves: Floats,
    cover: Floats,
    absorptivities: Floats,
) -> Shortwave:
    """Fit the albedos. `sun` is the cosine of the solar zenith, and `leaves` the clumped LAI.

    `absorptivities` are of live leaves in the visible and near infrared, and then of dead ones.
    """
    sun_degrees = np.degrees(np.arcsin(sun))
    air_mass = 2 / (np.sqrt(sun**2 + 0.0025) + sun) - 2.8 / sun_degrees**2
    beam = 600 * np.exp(-0.16 * air_mass)
    visible = sun * (beam + 0.4 * (600 - beam))
    path = -np.log(sun) / math.log(10)
    vapour = 1320 * np.exp(math.log(10) * (-1.195 + 0.4459 * path - 0.0345 * path**2))
    infrared_beam = 720 * np.exp(-0.05 * air_mass) - vapour
    infrared = sun * (infrared_beam + 0.54 * (720 - infrared_beam - vapour))
    clearness = np.clip(insolation / (visible + infrared), 0.01, 1)

    def beam_share(clear: float, span: float) -> Floats:
        haze = power(np.maximum(clear - clearness, 1e-20) / span, 0.6667)
        return beam * sun / visible * np.maximum(1 - haze, 0)

    blocks = pack(
        OPTICS,
        len(albedo),
        albedo=albedo,
        leaves=leaves,
        cover=cover,
        live_visible=absorptivities[0],
        live_infrared=absorptivities[1],
        dead_visible=absorptivities[2],
        dead_infrared=absorptivities[3],
        visible_share=visible / (visible + infrared),
        visible_beam=beam_share(0.9, 0.7),
        infrared_beam=beam_share(0.88, 0.68),
        beam_extinction=0.5 / sun,
        diffuse_extinction=0.804 - 0.0683 * np.log(leaves),
    )
    _fit(blocks, np.empty(1, DEPTHS))
    names = ("transmittance", "canopy_albedo", "soil_albedo")
    return Shortwave(*(unpack(blocks, name, len(albedo)) for name in names))


@inner
def _fit(blocks: Blocks, scratch: Blocks) -> None:
    for k in range(len(blocks)):
        b, greened = blocks[k], LANES
        for i in range(LANES):
            b.soil[i], b.green[i] = 0.12, 1.0
        for _ in range(FITTING_PASSES):
            if greened:
                _leaf_optics(b, scratch[0])
            moved, greened = _step(b, scratch[0])
            if not moved:
                break
        _finish(b)


@inner
def _leaf_optics(b: Block, d: Block) -> None:
    """Set a deep canopy's reflectance, and the share of light that returns from the soil."""
    for kind in range(4):
        live = b.live_visible if kind < 2 else b.live_infrared
        dead = b.dead_visible if kind < 2 else b.dead_infrared
        extinction = b.diffuse_extinction if kind % 2 else b.beam_extinction
        for i in range(LANES):
            root = math.sqrt(b.green[i] * live[i] + (1 - b.green[i]) * dead[i])
            d.deep[kind, i] = _deep_canopy(root, extinction[i])
            d.returned[kind, i] = decay(2 * root * extinction[i] * b.leaves[i])


@inner
def _step(b: Block, d: Block) -> tuple[int, int]:
    """Sparse canopies move the soil's reflectance, and dense ones the share of green leaves.

    Returns how many pixels moved, and how many of them in that share.
    """
    moved, greened = 0, 0
    for i in range(LANES):
        soil, green, cover, share = b.soil[i], b.green[i], b.cover[i], b.visible_share[i]
        canopy = share * _band_albedo(d, 0, i, soil, b.visible_beam[i])
        canopy += (1 - share) * _band_albedo(d, 2, i, 2 * soil, b.infrared_beam[i])
        b.canopy_albedo[i], b.soil_albedo[i] = canopy, soil * (2 - share)
        error = cover * canopy + (1 - cover) * b.soil_albedo[i] - b.albedo[i]
        direction = (1.0 if error > 0.01 else 0.0) - (1.0 if error < -0.01 else 0.0)
        b.last_soil[i], b.last_green[i], b.error[i] = soil, green, error
        b.soil[i] = soil - (0.01 * direction if cover < 0.75 else 0.0)
        b.green[i] = clip(green + (0.0 if cover < 0.75 else 0.05 * direction), 0.01, 1.0)
        greened += b.green[i] != green
        moved += b.soil[i] != soil
    return moved + greened, greened


@inner
def _finish(b: Block) -> None:
    for i in range(LANES):
        visible, infrared = _roots_of_absorptivity(b, i, b.last_green[i])
        soil, leaves, share = b.last_soil[i], b.leaves[i], b.visible_share[i]
        beam, diffuse = b.beam_extinction[i], b.diffuse_extinction[i]
        # As in the operational code, only the visible beam sees the soil's last step.
        first = b.visible_beam[i] * _passed(visible, beam, leaves, b.soil[i], 0.0)
        first += (1 - b.visible_beam[i]) * _passed(visible, diffuse, leaves, soil, 0.001)
        second = b.infrared_beam[i] * _passed(infrared, beam, leaves, 2 * soil, 0.0)
        second += (1 - b.infrared_beam[i]) * _passed(infrared, diffuse, leaves, 2 * soil, 0.001)
        b.transmittance[i] = share * first + (1 - share) * second
        if abs(b.error[i]) > 0.05:
            b.canopy_albedo[i] = b.soil_albedo[i] = b.albedo[i]


@inlined
def _roots_of_absorptivity(b: Block, i: int, green: float) -> tuple[float, float]:
    return (
        math.sqrt(green * b.live_visible[i] + (1 - green) * b.dead_visible[i]),
        math.sqrt(green * b.live_infrared[i] + (1 - green) * b.dead_infrared[i]),
    )


@inlined
def _band_albedo(d: Block, kind: int, i: int, soil: float, beam_share: float) -> float:
    beam = _reflected(d.deep[kind, i], d.returned[kind, i], soil)
    diffuse = _reflected(d.deep[kind + 1, i], d.returned[kind + 1, i], soil)
    return beam_share * beam + (1 - beam_share) * diffuse


@inlined
def _deep_canopy(root: float, extinction: float) -> float:
    return 2 * extinction * (1 - root) / ((extinction + 1) * (1 + root))


@inlined
def _reflected(deep: float, returned: float, soil: float) -> float:
    from_soil, loss = returned * (deep - soil), deep * soil - 1
    return (deep * loss + from_soil) / (loss + deep * from_soil)


@inlined
def _passed(root: float, extinction: float, leaves: float, soil: float, least: float) -> float:
    deep, once = _deep_canopy(root, extinction), decay(max(root * extinction * leaves, least))
    return (deep * deep - 1) * once / (deep * soil - 1 + deep * (deep - soil) * once * once)
