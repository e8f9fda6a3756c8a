"""The latest values for Prometheus, worked out when it asks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest

from dsp.result import FLAGS
from service.core.records import Record

_LINES = ("ab", "bc", "ca")
_BY_PHASE = {
    "v": ("voltage_volts", "RMS voltage"),
    "i": ("current_amperes", "RMS current"),
    "p": ("phase_active_power_watts", "Active power of a phase"),
    "q": ("phase_reactive_power_vars", "Reactive power of a phase"),
    "s": ("phase_apparent_power_voltamperes", "Apparent power of a phase"),
    "pf": ("phase_power_factor", "Signed power factor of a phase"),
    "thd_v": ("voltage_thd_percent", "Total distortion of the voltage"),
    "thd_i": ("current_thd_percent", "Total distortion of the current"),
}
_BY_CIRCUIT = {
    "p": ("active_power_watts", "Active power"),
    "q": ("reactive_power_vars", "Reactive power"),
    "s": ("apparent_power_voltamperes", "Apparent power"),
    "pf": ("power_factor", "Signed power factor"),
    "frequency": ("frequency_hertz", "Frequency"),
    "v_unbalance": ("voltage_unbalance_percent", "Negative over positive sequence of the voltage"),
    "i_unbalance": ("current_unbalance_percent", "Negative over positive sequence of the current"),
    "end": ("record_timestamp_seconds", "End of the latest power record"),
}
_HEALTH = {
    "uptime": ("uptime_seconds", "Time since the daemon started"),
    "cpu_percent": ("cpu_percent", "Use of one core"),
    "memory_bytes": ("memory_bytes", "Resident memory"),
    "latency": ("latency_seconds", "From a record's end to the broker's acknowledgement"),
    "lost_samples": ("lost_samples_total", "Samples of one channel lost since the start"),
    "backlog": ("backlog_records", "Records that the broker has yet to get"),
    "disk_free_bytes": ("disk_free_bytes", "Free space for the data"),
    "clock_offset": ("clock_offset_seconds", "System clock less the records' time"),
}


class _Families:
    def __init__(self, meter: str) -> None:
        self._meter = meter
        self._families: dict[str, Metric] = {}

    def add(self, name: str, meaning: str, value: float | None, **labels: str) -> None:
        if value is None:
            return
        if name not in self._families:
            kind = "counter" if name.endswith("_total") else "gauge"
            self._families[name] = Metric(f"pqmeter_{name.removesuffix('_total')}", meaning, kind)
        self._families[name].add_sample(f"pqmeter_{name}", {"meter": self._meter, **labels}, float(value))

    def collect(self) -> Iterable[Metric]:
        return self._families.values()


def exposition(
    meter: str,
    version: str,
    mode: str,
    measuring: bool,
    health: Mapping[str, Any],
    live: Mapping[str, Record],
) -> bytes:
    families = _Families(meter)
    families.add("info", "The daemon's version", 1, version=version)
    families.add("measuring", "Whether every circuit's records come on time", measuring)
    for each in ("MO01", "MO02"):
        families.add("mode", "1 for the present mode", each == mode, mode=each)
    for field, (name, meaning) in _HEALTH.items():
        families.add(name, meaning, health[field])
    for problem in health["problems"]:
        families.add("problem", "1 for each present problem", 1, problem=problem)
    for circuit, record in live.items():
        _add_record(families, circuit, record)
    registry = CollectorRegistry()
    registry.register(families)
    return generate_latest(registry)


def _add_record(families: _Families, circuit: str, record: Record) -> None:
    for field, (name, meaning) in _BY_CIRCUIT.items():
        families.add(name, meaning, record[field], circuit=circuit)
    for field, (name, meaning) in _BY_PHASE.items():
        for phase in (*"abcn", *_LINES):
            families.add(name, meaning, record.get(f"{field}_{phase}"), circuit=circuit, phase=phase)
    for direction in ("forward", "reverse"):
        energy = record[f"energy_{direction}"]
        families.add("energy_watthours_total", "Active energy", energy, circuit=circuit, direction=direction)
    for number in "1234":
        energy = record[f"reactive_energy_q{number}"]
        families.add(
            "reactive_energy_varhours_total", "Reactive energy", energy, circuit=circuit, quadrant=number
        )
    for flag in FLAGS:
        families.add(
            "flag", "1 if the latest record has it", flag in record["flags"], circuit=circuit, flag=flag
        )
