"""A tariff, applied to quarters of an hour."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from service.config.tariff import DAYS, OTHER, TariffConfig, quarters_in, timetable
from service.energy.calendar import DAY, QUARTER, Calendar

_THURSDAY = 3
"""1 January 1970."""


def posts_of(tariff: TariffConfig, calendar: Calendar) -> dict[str, NDArray[np.bool_]]:
    """Whether each quarter is in each post."""
    table = timetable(tariff.posts)
    names = list(dict.fromkeys([*tariff.posts, *(OTHER for day in table if OTHER in day)]))
    days, day_of = np.unique(calendar.local // DAY, return_inverse=True)
    dates, holidays = days.astype("datetime64[D]").astype(str).tolist(), set(tariff.holidays)
    free = [date in holidays or date[5:] in holidays for date in dates]
    kinds = np.where(free, DAYS.index("holiday"), (days + _THURSDAY) % 7)
    numbers = np.array([[names.index(name) for name in day] for day in table])
    post = numbers[kinds[day_of], calendar.local % DAY // QUARTER]
    return {name: post == number for number, name in enumerate(names)}


def reactive_excess(tariff: TariffConfig, calendar: Calendar, energy: Mapping[str, Real]) -> Real:
    """Each hour's excess in Wh, shared among its quarters by their import.

    An hour that an edge of the capacitive window cuts is judged as two parts.
    """
    capacitive = np.isin(calendar.local % DAY // QUARTER, quarters_in(tariff.capacitive_hours))
    hour = np.cumsum(calendar.opens("hour") | np.append(True, capacitive[1:] != capacitive[:-1])) - 1
    penalised = (energy["reactive_q1"] - energy["reactive_q4"]) * np.where(capacitive, -1, 1)
    active, reactive = np.bincount(hour, energy["forward"]), np.maximum(np.bincount(hour, penalised), 0)
    # 0.92/f − 1, where f is the active energy over the apparent.
    ratio = np.divide(np.hypot(active, reactive), active, out=np.zeros(len(active)), where=active > 0)
    excess: Real = energy["forward"] * np.maximum(tariff.power_factor * ratio - 1, 0)[hour]
    return excess


def money(energy: Real, price: float | None) -> Real:
    """NaN for energy that has no price."""
    return np.where(energy > 0, energy * (np.nan if price is None else price / 1000), 0.0)
