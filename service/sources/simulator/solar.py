"""The simulated strings, sensors and inverters, and the time of day."""

from __future__ import annotations

from datetime import datetime

from drivers.simulator import Day, Inverter, Solar
from drivers.simulator.solar import STRING_POWER
from drivers.source import Channel
from service.config import Config
from service.config.simulator import DayConfig


def simulated_solar(config: Config) -> Solar | None:
    if not (config.strings or config.signals):
        return None
    pairs = {name: (string.channels.v, string.channels.i) for name, string in config.strings.items()}
    inverters = [
        Inverter(
            [pairs[name] for name in each.strings],
            each.peak_power or STRING_POWER * len(each.strings),
            list(config.circuits).index(each.circuit),
        )
        for each in config.inverters.values()
    ]
    taken = {name for each in config.inverters.values() for name in each.strings}
    inverters += [Inverter([pair], STRING_POWER) for name, pair in pairs.items() if name not in taken]
    suns = {each.irradiance for each in config.inverters.values()}
    sensors = {
        each.channel: Channel(each.channel, "W/m²" if name in suns else each.unit)
        for name, each in config.signals.items()
    }
    return Solar(inverters, list(sensors.values()))


def simulated_day(config: Config, day: DayConfig | None) -> Day | None:
    if day is None:
        return None
    now = datetime.now(config.meter.zone)
    return Day(day.length, now.hour + now.minute / 60 + now.second / 3600 if day.start is None else day.start)
