"""The energy balance against the operational code's values, a literal version and measurements."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import twosource as literal
from reference.sites import tower_errors, vineyard

from terrakrig.core.evapotranspiration.balance import SETTLED
from terrakrig.core.evapotranspiration.covers import CROPS
from terrakrig.core.evapotranspiration.flags import Flag, most_severe
from terrakrig.core.evapotranspiration.shortwave import split_shortwave
from terrakrig.core.evapotranspiration.sunlight import Sun
from terrakrig.core.evapotranspiration.twosource import TwoSource
from terrakrig.jobs.evapotranspiration import EtSettings

RANGES = {
    "LST": (285, 335),
    "ALBEDO": (0.02, 0.45),
    "NDVI": (-0.3, 0.9),
    "AIR_TEMPERATURE": (285, 312),
    "WIND": (2, 12),
    "INSOLATION": (250, 1000),
    "DAILY_INSOLATION": (10, 32),
    "VAPOUR_PRESSURE": (0.3, 2.5),
    "VIEW_ZENITH": (0, 35),
    "ELEVATION": (0, 2500),
    "SUN": (0.3, 0.98),
    "SECONDS": (-14_000, 14_000),
}


def pixels(count, seed):
    rng = np.random.default_rng(seed)
    inputs = {name: rng.uniform(*ends, count) for name, ends in RANGES.items()}
    return {**inputs, "LAI": 7 * rng.uniform(0, 1, count) ** 3}


@pytest.fixture(scope="module")
def cases(data):
    return json.loads(data("disalexi_reference_values/openet_test_values.json").read_text())


def each(cases, name):
    assert cases[name]
    return [SimpleNamespace(**case) for case in cases[name]]


def test_the_whole_model_cases(cases):
    for c in each(cases, "tseb_pt"):
        sun = Sun(c.lon, c.lat, c.datetime / 864e5)
        inputs = {"LST": c.t_rad, "ALBEDO": c.albedo, "NDVI": c.ndvi, "LAI": c.lai, "WIND": c.u}
        inputs.update(AIR_TEMPERATURE=c.t_air0, VAPOUR_PRESSURE=c.ea, ELEVATION=c.z, VIEW_ZENITH=0)
        inputs.update(INSOLATION=c.rs_1, DAILY_INSOLATION=0.0036 * c.rs24)
        inputs.update(SUN=sun.height, SECONDS=sun.seconds)
        settings = EtSettings(), (CROPS._replace(min_height=c.hc_min),), c.stabil_iter
        model = TwoSource({name: np.array([value]) for name, value in inputs.items()}, *settings)
        (daily,) = model.run(c.t_air - c.t_air0).daily
        print(daily - c.expected)
        assert daily == pytest.approx(c.expected, abs=0.02)


def test_the_sun_and_the_shortwave_cases(cases):
    for c in each(cases, "solar_noon_constant"):
        day = c.timestamp / 864e5
        assert day % 1 * 24 - Sun(*c.xy, day).seconds / 3600 == pytest.approx(c.expected, abs=2e-3)
    for c in each(cases, "solar_zenith_constant"):  # which count whole days and minutes
        height = Sun(*c.xy, c.timestamp // 60_000 / 1440).height
        assert math.acos(height) == pytest.approx(c.expected, abs=3e-3)
    for c in each(cases, "albedo_separation"):
        columns = np.array([[c.albedo], [c.rs_1], [math.cos(c.zs)], [c.f], [c.fc]])
        light = split_shortwave(*columns, np.array([c.aleafv, c.aleafn, c.adeadv, c.adeadn]))
        soil = c.rs_1 * light.transmittance
        found = np.ravel([c.rs_1 - soil, soil, light.canopy_albedo, light.soil_albedo])
        assert found == pytest.approx(list(c.expected.values()), rel=1e-6)


def _soil_heat(c):
    seconds = Sun(c.lon, 41.0, c.timestamp // 60_000 / 1440).seconds
    return literal.soil_heat(c.rn_s, c.ef_s, seconds)


def _top(c):
    return literal.top_wind(c.u_attr, c.hc, c.d0, c.z0m, c.fm_h)


def _corrections(c, height):
    return literal.corrections(literal.obukhov_length(c.H, c.t0, c.u_attr, c.r_air), height - c.d0)


def _longwave(c):
    return literal.net_radiation(c.t_air, c.t_c, c.t_s, c.f)


PARTS = {
    "emissivity": lambda c: literal.sky_emissivity(c.t_air),
    "compute_u_attr": lambda c: literal.friction_velocity(c.u, c.z_u, c.d0, c.z0m, c.fm),
    "compute_r_ah": lambda c: literal.air_resistance(c.u_attr, c.z_t, c.d0, c.z0h, c.fh),
    "compute_r_s": lambda c: literal.soil_resistance(
        _top(c), c.t_s - c.t_c, c.hc, c.f, c.leaf, c.leaf_s
    ),
    "compute_r_x": lambda c: literal.leaf_resistance(
        _top(c), c.hc, c.d0, c.z0m, c.f, c.xl, c.leaf_c
    ),
    "compute_Rn_c": lambda c: (1 - c.albedo_c) * c.rs_c + _longwave(c)[0],
    "compute_Rn_s": lambda c: (1 - c.albedo_s) * c.rs_s + _longwave(c)[1],
    "compute_G0": _soil_heat,
    "temp_separation_tc": lambda c: literal.canopy_temperature(
        c.h_c, c.fc_q, c.t_air, c.t0, c.r_ah, c.r_s, c.r_x, c.r_air
    ),
    "temp_separation_ts": lambda c: literal.soil_temperature(c.t_c, c.fc_q, c.t_air, c.t0),
    "temp_separation_tac": lambda c: literal.canopy_air(
        c.t_air, c.t_c, c.t_s, c.r_ah, c.r_s, c.r_x
    ),
    "compute_stability_fh": lambda c: _corrections(c, c.z_t)[0],
    "compute_stability_fm": lambda c: _corrections(c, c.z_u)[1],
    "compute_stability_fm_h": lambda c: _corrections(c, c.hc)[1],
}


@pytest.mark.parametrize("name", PARTS)
def test_the_literal_version_gives_the_part_by_part_cases(cases, name):
    for c in each(cases, name):
        assert PARTS[name](c) == pytest.approx(c.expected, rel=2e-3 if "G0" in name else 1e-6)


@pytest.fixture(scope="module", params=[(0.1, 0.6), (10, 10)])
def both(request):
    """Inputs that single precision holds exactly, the settings, and the literal results."""
    inputs = {name: own.astype(np.float32).astype(float) for name, own in pixels(700, 0).items()}
    cover = CROPS._replace(min_height=request.param[0], max_height=request.param[1])
    settings = EtSettings(40.0, 25.0), (cover,), 30
    return inputs, settings, literal.on_columns(inputs, *settings)


def test_the_compiled_version_equals_the_literal_one(both):
    """Each block has a dry pixel, so none stops early, and only rounding is left.

    The pixels are prepared in single precision: allow 8 of its steps in the largest insolation.
    """
    inputs, settings, (daily, net, ground, sensible, latent) = both
    fluxes = TwoSource(inputs, *settings).run()
    rounding = 8 * float(np.finfo(np.float32).eps) * RANGES["INSOLATION"][1]  # 0.001 W/m2
    to_daily = inputs["DAILY_INSOLATION"] / (2.45 * inputs["INSOLATION"])
    assert (np.abs(fluxes.daily - daily) <= rounding * to_daily).all()
    for name, values in (("net", net), ("ground", ground), ("latent", latent)):
        assert fluxes[name] == pytest.approx(values, abs=rounding)
    free = fluxes.bits == 0
    assert fluxes["sensible"][free] == pytest.approx(sensible[free], abs=rounding)
    assert {Flag.FINE, Flag.BARE, Flag.WATER, Flag.DRY} <= set(most_severe(fluxes.bits))


def test_stopping_early_costs_less_than_the_last_pass_changed(both):
    """Passes that at least halve their changes have a remainder below the last change."""
    inputs, settings, (*_, latent) = both
    alone = [{name: own[k : k + 1] for name, own in inputs.items()} for k in range(len(latent))]
    found = [TwoSource(pixel, *settings).run()["latent"][0] for pixel in alone]
    assert found == pytest.approx(latent, abs=SETTLED)


@given(st.integers(0, 2**32), st.sampled_from([0, 0.03, 0.5, 8, 24, 26, 60]), st.floats(-25, 25))
def test_the_balance_closes_and_stays_bounded(seed, height, shift):
    inputs = {**pixels(200, seed), "CANOPY_HEIGHT": height}
    fluxes = TwoSource(inputs, EtSettings()).run(shift)
    spent = fluxes["ground"] + fluxes["sensible"] + fluxes["latent"]
    assert spent == pytest.approx(fluxes["net"], abs=1e-6)
    assert (fluxes.daily >= 0.01).all() and (fluxes["latent"] < 1600).all()
    assert np.all(fluxes.bits & Flag.TALL.bit > 0) == (height > 25)


def test_the_1990_tower_is_met_as_well_as_by_pytseb_given_the_same_energy(data):
    errors = tower_errors(data("pytseb_tower_1990"))
    print(errors)
    assert errors["pyTSEB"] == pytest.approx(56.7, abs=0.1)
    assert errors["as it stands"] < 130 and errors["with the measured soil heat"] < 80
    assert errors["and with pyTSEB's albedo"] < errors["pyTSEB"]


def test_the_vineyard(data):
    inputs, settings, peer = vineyard(data("pytseb_vineyard_airborne"))
    ours, sane = TwoSource(inputs, *settings).run()["latent"], peer["latent"] >= 0
    correlation = np.corrcoef(ours[sane], peer["latent"][sane])[0, 1]
    errors = (ours - peer["latent"])[sane]
    print(correlation, errors.mean(), np.sqrt(np.mean(errors**2)), np.median(abs(errors)))
    assert correlation > 0.97 and np.sqrt(np.mean(errors**2)) < 70
