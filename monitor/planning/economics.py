"""Computes what the liquid in a section costs, and how often it pays to take it out (Bratakh 2008, section 4.4)."""

from typing import NamedTuple

import numpy as np

from monitor.lines.sample import Sample
from monitor.physics.constants import AIR_MOLAR_MASS, DAY, GAS_CONSTANT
from monitor.physics.gas import KILOWATT_HOUR, compression_work, short_z
from monitor.planning.answer import Answer, Figure
from monitor.site.schema.planning import Compressor, Economics

LONGEST_INTERVAL = 3 * 365


class Tariff(NamedTuple):
    prices: Economics
    compressor: Compressor | None
    suction_pressure: float
    standard_density: float
    max_flow: float  # the section's own, in kg/s; NaN if it is not given


class Loss(Answer):
    """Holds what is lost in a day. A line with a compressor needs more energy; any other line carries less gas."""

    drop_pa: float
    energy_kwh: Figure = None
    fuel_gas_m3: Figure = None
    throughput_m3: Figure
    money: Figure
    missing: list[str]


def compression(tariff: Tariff, sample: Sample, flow: float, p_in: float) -> float:
    """Returns the adiabatic work of a day, in kWh."""
    assert tariff.compressor is not None
    temperature = tariff.compressor.suction_temperature or sample.soil_k
    z = max(short_z(tariff.suction_pressure, temperature, sample.molar_mass / AIR_MOLAR_MASS), 0.6)
    ratio = max(p_in / tariff.suction_pressure, 1.0)
    return float(
        compression_work(ratio, z * GAS_CONSTANT * temperature / sample.molar_mass) * flow * DAY / KILOWATT_HOUR
    )


def price_of_work(tariff: Tariff) -> float | None:
    """Returns the price of one kWh of adiabatic work, if the site file gives what it takes to know it."""
    compressor, prices = tariff.compressor, tariff.prices
    if compressor and compressor.drive == "gas" and prices.fuel_gas_per_1000_m3 is not None:
        return compressor.fuel_m3_per_kwh * prices.fuel_gas_per_1000_m3 / 1000
    if compressor and compressor.drive == "electric" and prices.electricity_per_kwh is not None:
        return prices.electricity_per_kwh / compressor.efficiency
    return None


def loss_from(tariff: Tariff, sample: Sample, drop: float) -> Loss:
    """Returns what this part of the section's pressure drop loses in a day."""
    flow, p_in, compressor = sample.flow_kg_s, sample.p_in_pa, tariff.compressor
    outlet = sample.p_out_pa**2 * sample.lift
    clean = max((p_in - drop) ** 2 - outlet, sample.clean_loss / 2)
    could_carry = flow * np.sqrt(max((p_in**2 - outlet) / clean, 1.0)) if drop > 0 else flow
    throughput = float(max(np.fmin(could_carry, tariff.max_flow) - flow, 0.0) * DAY / tariff.standard_density)
    if compressor is None:
        price = tariff.prices.throughput_per_1000_m3
        money = None if price is None else throughput * price / 1000
        missing = ["compressor_or_throughput_price"] * (price is None)
        return Loss(drop_pa=drop, throughput_m3=throughput, money=money, missing=missing)
    work = compression(tariff, sample, flow, p_in) - compression(tariff, sample, flow, p_in - drop)
    price, burns_gas = price_of_work(tariff), compressor.drive == "gas"
    return Loss(
        drop_pa=drop,
        energy_kwh=work,
        fuel_gas_m3=work * compressor.fuel_m3_per_kwh if burns_gas else None,
        throughput_m3=throughput,
        money=None if price is None else work * price,
        missing=["fuel_gas_price" if burns_gas else "electricity_price"] * (price is None),
    )


class Refill(NamedTuple):
    """A section fills by `growth` m³ a day, up to `ceiling`. Each m³ loses `money_per_m3` in a day."""

    growth: float
    ceiling: float
    money_per_m3: float


def payback_days(cost: float, volume: float, left: float, refill: Refill) -> float | None:
    """Returns None if the line is as full as it would have been before the cost is earned back."""
    grown = max(refill.growth, 0.0) * np.arange(LONGEST_INTERVAL)
    ceiling = max(refill.ceiling, volume)
    saved = refill.money_per_m3 * (np.minimum(volume + grown, ceiling) - np.minimum(left + grown, ceiling))
    earned = np.r_[0, np.cumsum(saved)]
    return float(np.interp(cost, earned, np.arange(len(earned)))) if earned[-1] > cost else None


def cheapest_interval(cost: float, removed_share: float, residue: float, refill: Refill) -> tuple[int, float] | None:
    """Returns the days between cleanings and the money a day at that pace, or None if never cleaning is cheaper.

    Each takes `removed_share` of what lies there beyond the `residue`.
    """
    room = refill.ceiling - residue
    if refill.growth <= 0 or removed_share <= 0 or room <= 0:
        return None
    days = np.arange(1, LONGEST_INTERVAL + 1)
    # In the long run each cleaning takes out what has come since the last.
    before = np.minimum(refill.growth * days / removed_share, room)
    after = before * (1 - removed_share)
    filling = np.minimum((room - after) / refill.growth, days)
    mean = residue + (filling * (after + before) / 2 + (days - filling) * room) / days
    daily = cost / days + refill.money_per_m3 * mean
    best = int(np.argmin(daily))
    return (int(days[best]), float(daily[best])) if daily[best] < refill.money_per_m3 * refill.ceiling else None
