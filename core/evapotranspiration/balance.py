"""The passes of the series two-source energy balance (Norman et al. 1995), compiled.

Each step is a short loop over a block of pixels. `p` holds what does not depend on the air
temperature, `s` the state of the passes, and `out` the result. Resistances appear as their
inverses, conductances in m/s.
"""

from __future__ import annotations

import math

from ..compiled import decay, inner
from .blocks import LANES, Block, Blocks, block_type
from .flags import Flag
from .vectormath import arctangent, clip, cosine_of_turns, cube_root, inlined, logarithm

SURFACE = block_type(
    "radiometric viewed lai is_water canopy_shortwave soil_shortwave gap alpha seconds elevation "
    "pressure wind wind_height air_height top_height wind_profile air_profile top_profile "
    "soil_damping sparse_damping leaf_factor"
)
STATE = block_type(
    "sky heat_capacity wet_share alpha fraction friction air_conductance soil_conductance "
    "leaf_conductance net_canopy net_soil ground canopy soil from_canopy from_soil instability "
    "heat_correction wind_correction top_correction available"
)
RESULT = block_type("air net ground sensible evaporation transpiration canopy soil bits")
SETTLED = 0.02  # W/m2 of change in a pass
KARMAN, SIGMA = 0.41, 5.67e-8
# Stable air gets the formulas of unstable air with X = 0, as in the operational code.
STABLE_HEAT, STABLE_MOMENTUM = 2 * math.log(0.5), 3 * math.log(0.5) + math.pi / 2
TEMPERATURE, CAPPED, DRY = Flag.TEMPERATURE.bit, Flag.CAPPED.bit, Flag.DRY.bit


@inner
def solve(surface: Blocks, state: Blocks, result: Blocks, passes: int) -> None:
    """Solve every block. `result` brings the air temperature, and `state` is a block of scratch."""
    s = state[0]
    for k in range(len(surface)):
        p, out = surface[k], result[k]
        _start(p, s, out)
        for count in range(passes):
            if count:
                _stability(p, s)
            _conductances(p, s, count > 0)
            _radiation(p, s)
            _temperatures(p, s, out)
            if not _fluxes(s, out):
                break
        _finish(s, out)


@inner
def _start(p: Block, s: Block, out: Block) -> None:
    for i in range(LANES):
        air, viewed = out.air[i], p.viewed[i]
        celsius = air - 273.16
        # The offsets of 10 and 1 keep the argument of `decay` positive.
        saturation = 0.6108 * math.exp(10) * decay(10 - 17.27 * celsius / (celsius + 237.3))
        slope = 4098 * saturation / ((celsius + 237.3) * (celsius + 237.3))
        psychrometric = 0.001615 * p.pressure[i] / (2.501 - 0.002361 * celsius)
        thinning = math.e * decay(1 - 5.26 * logarithm(1 - 0.0065 * p.elevation[i] / air))
        s.wet_share[i] = slope / (slope + psychrometric)
        s.heat_capacity[i] = 1004.16 * 101.3 * thinning / (1.01 * 0.287 * air)
        s.sky[i] = (1 - 0.2811 * decay(0.0003523 * celsius * celsius)) * SIGMA * _fourth(air)
        s.canopy[i], s.soil[i] = air, (p.radiometric[i] - viewed * air) / (1 - viewed)
        s.alpha[i], s.fraction[i] = p.alpha[i], 0.0
        s.from_soil[i] = s.from_canopy[i] = s.available[i] = -1e6
        s.heat_correction[i] = s.wind_correction[i] = s.top_correction[i] = 0.0


@inner
def _stability(p: Block, s: Block) -> None:
    for i in range(LANES):
        sensible, friction = s.from_soil[i] + s.from_canopy[i], s.friction[i]
        shear = s.heat_capacity[i] * p.radiometric[i] * friction * friction * friction
        s.instability[i] = KARMAN * 9.806 * (sensible if sensible != 0 else 10.0) / shear  # -1 / L
    for i in range(LANES):
        square = math.sqrt(1 + 16 * p.air_height[i] * abs(s.instability[i]))
        unstable = 2 * logarithm((1 + square) / 2)
        s.heat_correction[i] = _by_regime(s.instability[i], unstable, STABLE_HEAT)
    for i in range(LANES):
        s.wind_correction[i] = _momentum(s.instability[i], p.wind_height[i])
    for i in range(LANES):
        s.top_correction[i] = _momentum(s.instability[i], p.top_height[i])


@inlined
def _momentum(instability: float, height: float) -> float:
    square = math.sqrt(1 + 16 * height * abs(instability))
    x = math.sqrt(square)
    unstable = logarithm((1 + x) * (1 + x) * (1 + square) / 8) - 2 * arctangent(x) + math.pi / 2
    return _by_regime(instability, unstable, STABLE_MOMENTUM)


@inlined
def _by_regime(instability: float, unstable: float, stable: float) -> float:
    return unstable if instability > 0.01 else (0.0 if instability > 0 else stable)


@inner
def _conductances(p: Block, s: Block, has_temperatures: bool) -> None:
    for i in range(LANES):
        profile = p.wind_profile[i] - s.wind_correction[i]
        friction = KARMAN * p.wind[i] / profile if profile > 0 else 0.01
        s.friction[i], heat = friction, p.air_profile[i] - s.heat_correction[i]
        s.air_conductance[i] = KARMAN * friction / max(heat, KARMAN * friction)
        top = friction / KARMAN * (p.top_profile[i] - s.top_correction[i])
        top = top if top > 0 else 0.1
        s.leaf_conductance[i] = p.leaf_factor[i] * math.sqrt(top)
        contrast, lai = abs(s.soil[i] - s.canopy[i]), p.lai[i]
        forced = 0.012 * top * p.soil_damping[i]
        free = 0.0025 * cube_root(max(contrast, 1.0)) + forced
        sparse = 0.004 + 0.012 * top * p.sparse_damping[i]
        sparse /= sparse + (1 - sparse) * (lai - 0.01) * (1 / 0.09)
        is_even = (contrast < 1) | (lai > 3) | (not has_temperatures)
        s.soil_conductance[i] = 0.004 + forced if is_even else (sparse if lai <= 0.1 else free)


@inner
def _radiation(p: Block, s: Block) -> None:
    for i in range(LANES):
        leaf, ground = 0.99 * SIGMA * _fourth(s.canopy[i]), 0.94 * SIGMA * _fourth(s.soil[i])
        gap, sky = p.gap[i], s.sky[i]
        net_canopy = p.canopy_shortwave[i] + (1 - gap) * (sky + ground - 2 * leaf)
        net_soil = p.soil_shortwave[i] + gap * sky + (1 - gap) * leaf - ground
        wetness = _fourth(2 * s.fraction[i])
        dry = 1 / (1 + wetness * wetness)
        phase = cosine_of_turns((p.seconds[i] + 10800) / (74000 + 26000 * dry))
        on_land = net_soil * (0.31 + 0.04 * dry) * phase
        s.ground[i] = (net_canopy + net_soil) / 2 if p.is_water[i] > 0 else on_land
        s.net_canopy[i], s.net_soil[i] = net_canopy, net_soil


@inner
def _temperatures(p: Block, s: Block, out: Block) -> None:
    """Solve the linearised network, and take one Newton step toward the fourth-power mixture."""
    for i in range(LANES):
        air, seen, f, net = out.air[i], p.radiometric[i], p.viewed[i], s.net_canopy[i]
        above, below, leaf = s.air_conductance[i], s.soil_conductance[i], s.leaf_conductance[i]
        heat = (net - max(0.0, s.alpha[i] * net * s.wet_share[i])) / s.heat_capacity[i]
        drive = air * above + heat * (above + below + leaf) / leaf
        linear = (drive * (1 - f) + seen * below) / (above * (1 - f) + below)
        lever = (above + below) / below
        soil = linear * lever - drive / below
        excess = _fourth(seen) - f * _fourth(linear) - (1 - f) * _fourth(soil)
        slope = 4 * ((1 - f) * soil * soil * soil * lever + f * linear * linear * linear)
        s.canopy[i] = clip(seen if f < 0.1 else linear + excess / slope, air - 10, air + 50)
    for i in range(LANES):
        air, seen, f = out.air[i], p.radiometric[i], p.viewed[i]
        rest = _fourth(seen) - f * _fourth(s.canopy[i])
        mixed = (rest if rest > 0 else seen - f * s.canopy[i]) / (1 - f)
        soil = math.sqrt(math.sqrt(abs(mixed))) if rest > 0 else mixed
        s.soil[i] = clip(seen if f < 0.1 else soil, air - 10, air + 50)


@inner
def _fluxes(s: Block, out: Block) -> int:
    """Set the fluxes, and return the number of pixels that further passes would change."""
    moving = 0
    for i in range(LANES):
        above, below, leaf = s.air_conductance[i], s.soil_conductance[i], s.leaf_conductance[i]
        soil, canopy, alpha = s.soil[i], s.canopy[i], s.alpha[i]
        within = (out.air[i] * above + soil * below + canopy * leaf) / (above + below + leaf)
        from_soil = s.heat_capacity[i] * (soil - within) * below
        from_canopy = s.heat_capacity[i] * (canopy - within) * leaf
        available = s.net_soil[i] - s.ground[i]
        evaporation = available - from_soil
        change = abs(from_soil - s.from_soil[i]) + abs(from_canopy - s.from_canopy[i])
        change += abs(available - s.available[i])
        moving += (change > SETTLED) | (evaporation <= 0) | (alpha <= 0)
        s.from_soil[i], s.from_canopy[i], s.available[i] = from_soil, from_canopy, available
        s.alpha[i] = 0.01 if alpha <= 0 else (alpha - 0.05 if evaporation <= 0 else alpha)
        s.fraction[i] = evaporation / available if available != 0 else 0.0
    return moving


@inner
def _finish(s: Block, out: Block) -> None:
    """Where a latent flux is forced, sensible heat takes up the difference."""
    for i in range(LANES):
        net_soil, net_canopy, ground = s.net_soil[i], s.net_canopy[i], s.ground[i]
        evaporation = net_soil - ground - s.from_soil[i]
        transpiration = net_canopy - s.from_canopy[i]
        bits = DRY if evaporation < 0 or s.alpha[i] <= 0.01 else 0
        if s.alpha[i] <= 0.01:
            evaporation, transpiration, ground = 1.0, 1.0, net_soil - s.from_soil[i]
        if evaporation > net_soil or transpiration > net_canopy + 100:
            bits |= CAPPED
        evaporation = min(evaporation, net_soil)
        transpiration = min(transpiration, net_canopy + 100)
        residual = net_soil + net_canopy - ground - evaporation - transpiration
        out.sensible[i] = residual if bits else s.from_soil[i] + s.from_canopy[i]
        coldest, hottest = min(s.soil[i], s.canopy[i]), max(s.soil[i], s.canopy[i])
        if coldest <= out.air[i] - 10 or hottest >= out.air[i] + 50:
            bits |= TEMPERATURE
        out.net[i], out.ground[i], out.bits[i] = net_soil + net_canopy, ground, bits
        out.evaporation[i], out.transpiration[i] = evaporation, transpiration
        out.canopy[i], out.soil[i] = s.canopy[i], s.soil[i]


@inlined
def _fourth(x: float) -> float:
    return (x * x) * (x * x)
