"""The series two-source energy balance, one pixel at a time, formula by formula."""

from math import acos, atan, cos, degrees, exp, log, log10, pi, radians, sqrt
from types import SimpleNamespace

import numpy as np

KARMAN, HEAT_CAPACITY, SIGMA = 0.41, 1004.16, 5.67e-8


def clip(value, low, high):
    return min(max(value, low), high)


def sky_emissivity(air):
    return 1 - 0.2811 * exp(-0.0003523 * (air - 273.16) ** 2)


def saturation(air):
    return 0.6108 * exp(17.27 * (air - 273.16) / (air - 273.16 + 237.3))


def canopy_optics(absorptivity, extinction, leaves, soil, least=0.0):
    root = sqrt(absorptivity)
    r = 2 * extinction / (extinction + 1) * (1 - root) / (1 + root)
    x = root * extinction * leaves
    q = exp(-2 * x) * (r - soil) / (r * soil - 1)
    x = max(x, least)
    passed = (r * r - 1) * exp(-x) / (r * soil - 1 + r * (r - soil) * exp(-2 * x))
    return (r + q) / (1 + r * q), passed


def shortwave(albedo, insolation, leaves, cover, live, dead, zenith):
    """What canopy and soil receive, and their albedos. `live` and `dead` are (visible, NIR)."""
    mu = cos(zenith)
    mass = (sqrt(mu**2 + 0.0025) - mu) / 0.00125 - 2.8 / (90 - degrees(zenith)) ** 2
    beam = 600 * exp(-0.16 * mass)
    visible = mu * (beam + 0.4 * (600 - beam))
    path = log10(1 / mu)
    water = 1320 * 10 ** (-1.195 + 0.4459 * path - 0.0345 * path**2)
    infrared_beam = 720 * exp(-0.05 * mass) - water
    infrared = mu * (infrared_beam + 0.54 * (720 - infrared_beam - water))
    shares = visible / (visible + infrared), infrared / (visible + infrared)
    clear = clip(insolation / (visible + infrared), 0.01, 1)
    direct = [
        max(beam * mu / visible * (1 - ((top - min(clear, top)) / span) ** 0.6667), 0)
        for top, span in ((0.9, 0.7), (0.88, 0.68))
    ]
    beam_k, diffuse_k = 0.5 / mu, 0.804 - 0.0683 * log(leaves)
    soil, green = 0.12, 1.0
    for _ in range(10):
        soils = soil, 2 * soil
        absorbed = [green * a + (1 - green) * b for a, b in zip(live, dead)]
        canopy_albedo = sum(
            shares[k] * direct[k] * canopy_optics(absorbed[k], beam_k, leaves, soils[k])[0]
            + shares[k]
            * (1 - direct[k])
            * canopy_optics(absorbed[k], diffuse_k, leaves, soils[k])[0]
            for k in (0, 1)
        )
        soil_albedo = shares[0] * soils[0] + shares[1] * soils[1]
        error = cover * canopy_albedo + (1 - cover) * soil_albedo - albedo
        if abs(error) > 0.01 and cover < 0.75:
            soil -= 0.01 if error > 0 else -0.01
        elif abs(error) > 0.01:
            green = clip(green + (0.05 if error > 0 else -0.05), 0.01, 1)
    if abs(error) > 0.05:
        canopy_albedo = soil_albedo = albedo
    passed = sum(
        shares[k] * direct[k] * canopy_optics(absorbed[k], beam_k, leaves, (soil, soils[1])[k])[1]
        + shares[k]
        * (1 - direct[k])
        * canopy_optics(absorbed[k], diffuse_k, leaves, soils[k], 0.001)[1]
        for k in (0, 1)
    )
    return (1 - passed) * insolation, passed * insolation, canopy_albedo, soil_albedo


def net_radiation(air, canopy, soil, leaves):
    """The longwave parts: of the canopy, and of the soil."""
    sky = sky_emissivity(air) * SIGMA * air**4
    leaf, ground, gap = 0.99 * SIGMA * canopy**4, 0.94 * SIGMA * soil**4, exp(-0.95 * leaves)
    return (1 - gap) * (sky + ground - 2 * leaf), gap * sky + (1 - gap) * leaf - ground


def soil_heat(net_soil, evaporative_fraction, seconds_after_noon):
    dry = 1 / (1 + (evaporative_fraction / 0.5) ** 8)
    period = 100000 * dry + 74000 * (1 - dry)
    phase = cos(2 * pi * (seconds_after_noon + 10800) / period)
    return net_soil * (0.35 * dry + 0.31 * (1 - dry)) * phase


def friction_velocity(wind, height, displacement, roughness, correction):
    velocity = KARMAN * wind / (log((height - displacement) / roughness) - correction)
    return velocity if velocity > 0 else 0.01


def air_resistance(friction, height, displacement, roughness, correction):
    resistance = (log((height - displacement) / roughness) - correction) / (KARMAN * friction)
    return 500 if resistance == 0 else max(resistance, 1)


def extinction(leaves, height, leaf_size):
    return 0.28 * leaves**0.66667 * height**0.33333 * leaf_size**-0.33333


def top_wind(friction, height, displacement, roughness, correction):
    wind = friction / KARMAN * (log((height - displacement) / roughness) - correction)
    return wind if wind > 0 else 0.1


def soil_resistance(wind, contrast, height, lai, damping, sparse_damping):
    near_soil = wind * exp(-damping * (1 - 0.05 / height))
    if abs(contrast) < 1 or lai > 3:
        return 1 / (0.004 + 0.012 * near_soil)
    if lai <= 0.1:
        sparse = 1 / (0.004 + 0.012 * wind * exp(-sparse_damping * (1 - 0.05 / height)))
        return 1 + (sparse - 1) * (lai - 0.01) / 0.09
    return 1 / (0.0025 * abs(contrast) ** (1 / 3) + 0.012 * near_soil)


def leaf_resistance(wind, height, displacement, roughness, lai, leaf_size, damping):
    within = wind * exp(-damping * (1 - (displacement + roughness) / height))
    return 175 / lai * sqrt(leaf_size / within)


def obukhov_length(sensible, radiometric, friction, density):
    return (
        -density * HEAT_CAPACITY * radiometric * friction**3 / (KARMAN * 9.806 * (sensible or 10))
    )


def corrections(length, above_displacement):
    """For heat, and for momentum."""
    if length <= -100:
        return 0.0, 0.0
    x = (1 - 16 * above_displacement / length) ** 0.25 if length < 0 else 0.0
    heat = 2 * log((1 + x * x) / 2)
    return heat, 2 * log((1 + x) / 2) + heat / 2 - 2 * atan(x) + pi / 2


def canopy_temperature(sensible, f, air, radiometric, ra, rs, rx, density):
    q = sensible * rx / (density * HEAT_CAPACITY)
    linear = (air / ra + radiometric / (rs * (1 - f)) + q * (1 / ra + 1 / rs + 1 / rx)) / (
        1 / ra + 1 / rs + f / (rs * (1 - f))
    )
    soil = linear * (1 + rs / ra) - q * (1 + rs / rx + rs / ra) - air * rs / ra
    canopy = linear + (radiometric**4 - f * linear**4 - (1 - f) * soil**4) / (
        4 * (1 - f) * soil**3 * (1 + rs / ra) + 4 * f * linear**3
    )
    return clip(canopy if 0.1 <= f <= 0.9 else radiometric, air - 10, air + 50)


def soil_temperature(canopy, f, air, radiometric):
    rest = radiometric**4 - f * canopy**4
    soil = (rest / (1 - f)) ** 0.25 if rest > 0 else (radiometric - f * canopy) / (1 - f)
    return clip(soil if 0.1 <= f <= 0.9 else radiometric, air - 10, air + 50)


def canopy_air(air, canopy, soil, ra, rs, rx):
    return (air / ra + soil / rs + canopy / rx) / (1 / ra + 1 / rs + 1 / rx)


def balance(p, passes):
    """`p` has the attributes used below. Returns daily ET in mm, then Rn, G, H and LE."""
    air, radiometric, lai = p.air, p.radiometric, max(p.lai, 0.01)
    leaves = p.clumping * lai
    cover = clip(1 - exp(-leaves / 2), 0.01, 0.9)
    f = clip(1 - exp(-leaves / (2 * cos(p.view))), 0.05, 0.9)
    h = p.least_height + (p.greatest_height - p.least_height) * cover
    d, z0 = (1e-5, 3.5e-4) if p.is_water else (2 * h / 3, 0.123 * h)
    t = air - 273.16
    slope = 4098 * saturation(air) / (t + 237.3) ** 2
    pressure = 101.3 * ((293 - 0.0065 * p.elevation) / 293) ** 5.26
    gamma = 0.001615 * pressure / (2.501 - 0.002361 * t)
    density = 101.3 * ((air - 0.0065 * p.elevation) / air) ** 5.26 / (1.01 * 0.287 * air)
    on_canopy, on_soil, canopy_albedo, soil_albedo = shortwave(
        p.albedo, p.insolation, leaves, cover, p.live, p.dead, p.zenith
    )
    dampings = [extinction(amount, h, p.leaf_size) for amount in (leaves, 0.1, lai / cover)]

    def resistances(length, contrast):
        friction = friction_velocity(
            p.wind, p.wind_height, d, z0, corrections(length, p.wind_height - d)[1]
        )
        wind = top_wind(friction, h, d, z0, corrections(length, h - d)[1])
        heat = corrections(length, p.air_height - d)[0]
        return (
            friction,
            air_resistance(friction, p.air_height, d, z0, heat),
            soil_resistance(wind, contrast, h, lai, *dampings[:2]),
            leaf_resistance(wind, h, d, z0, lai, p.leaf_size, dampings[2]),
        )

    friction, ra, rs, rx = resistances(-1e9, 0.0)
    canopy, soil, alpha, fraction = air, (radiometric - f * air) / (1 - f), p.alpha, 0.0
    for _ in range(passes):
        net_canopy, net_soil = net_radiation(air, canopy, soil, leaves)
        net_canopy += (1 - canopy_albedo) * on_canopy
        net_soil += (1 - soil_albedo) * on_soil
        ground = soil_heat(net_soil, fraction, p.seconds_after_noon)
        ground = (net_canopy + net_soil) / 2 if p.is_water else ground
        ground = getattr(p, "measured_ground", ground)
        guess = net_canopy - max(0, alpha * net_canopy * slope / (slope + gamma))
        canopy = canopy_temperature(guess, f, air, radiometric, ra, rs, rx, density)
        soil = soil_temperature(canopy, f, air, radiometric)
        within = canopy_air(air, canopy, soil, ra, rs, rx)
        from_soil = density * HEAT_CAPACITY * (soil - within) / rs
        from_canopy = density * HEAT_CAPACITY * (canopy - within) / rx
        evaporation, transpiration = net_soil - ground - from_soil, net_canopy - from_canopy
        length = obukhov_length(from_soil + from_canopy, radiometric, friction, density)
        friction, ra, rs, rx = resistances(length, soil - canopy)
        alpha = 0.01 if alpha <= 0 else alpha - 0.05 * (evaporation <= 0)
        fraction = evaporation / (net_soil - ground)
    if alpha <= 0.01:
        evaporation, transpiration, ground = 1, 1, net_soil - from_soil
    latent = min(evaporation, net_soil) + min(transpiration, net_canopy + 100)
    daily = max(latent / p.insolation * p.daily_insolation / 2.45, 0.01)
    return daily, net_canopy + net_soil, ground, from_soil + from_canopy, latent


def on_columns(inputs, settings, covers, passes=27):
    """`balance` on the arguments of the product's model, with a row for each result."""
    (cover,), results = covers, []
    for row in np.broadcast(*inputs.values()):
        p = SimpleNamespace(**{name.lower(): value for name, value in zip(inputs, row)})
        p.air, p.radiometric, p.wind = p.air_temperature, p.lst, clip(p.wind, 2, 20)
        p.view, p.zenith, p.seconds_after_noon = radians(p.view_zenith), acos(p.sun), p.seconds
        p.live, p.dead = cover[:2], cover[2:4]
        p.leaf_size, p.clumping = cover.leaf_size, cover.clumping
        p.least_height = getattr(p, "canopy_height", cover.min_height)
        p.greatest_height = getattr(p, "canopy_height", cover.max_height)
        p.wind_height, p.air_height = settings.wind_height_m, settings.temperature_height_m
        p.is_water = getattr(p, "ndvi", 1) < 0 and p.albedo < 0.05
        p.alpha = clip(1.32 + 0.4 * (saturation(p.air) - p.vapour_pressure - 2), 1.32, 2.5)
        results.append(balance(p, passes))
    return np.transpose(results)
