"""SunSpec's common model and its meter models, 201 to 204 and 211 to 214."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dsp.catalog import ENERGY, LINES, PHASES
from service.outputs.modbus.layout import float32

if TYPE_CHECKING:
    from dsp import Circuit

START = 40_000
INTEGER_MODELS = {"1p2w": 201, "2p3w": 202, "3p4w": 203, "3p3w": 204}
"""The float model of each wiring is 10 higher."""
PHASE_COUNTS = {"1p2w": 1, "2p3w": 2, "3p4w": 3, "3p3w": 3}
INT16_MAX = 32_767
NOT_IMPLEMENTED = -32_768
FINEST = -4
VOLTAGE_RANGE = 2.0
"""Times the nominal voltage between lines."""
LOW_VOLTAGE = 1000.0
"""Volts between lines, up to which energy counts in Wh. Above it, a plant would wrap that within days."""
EVENT_BITS = {"interruption": 2, "dip": 3, "swell": 6, "unsynced": 16, "gap": 17, "clipped": 18, "clock": 19}
"""Power failure, under voltage, over voltage, and OEM01 to OEM04."""

Values = Sequence[float | None]


class SunSpecMeter:
    """The registers from START of one circuit."""

    def __init__(
        self, circuit: Circuit, common: bytes, *, integer: bool, max_current: float | None = None
    ) -> None:
        self._common, self._integer = common, integer
        self._model = INTEGER_MODELS[circuit.wiring] + (0 if integer else 10)
        # A split phase has twice its voltage between lines, and 3p3w's nominal voltage is already that.
        line = circuit.nominal_voltage * {"2p3w": 2, "3p4w": math.sqrt(3)}.get(circuit.wiring, 1)
        self._energy_scale = 0 if line <= LOW_VOLTAGE else 3
        self._scales = {"V": _scale_for(VOLTAGE_RANGE * line), "Hz": -2, "PF": -2}
        """Those that are fixed. The others follow each record."""
        if max_current is not None:
            current = PHASE_COUNTS[circuit.wiring] * max_current
            phase = circuit.nominal_voltage / (math.sqrt(3) if circuit.wiring == "3p3w" else 1)
            self._scales["A"] = _scale_for(current)
            self._scales |= dict.fromkeys(("W", "VA", "VAR"), _scale_for(1.2 * phase * current))

    def image(self, record: Mapping[str, Any]) -> bytes:
        """From a `power` record, or from an empty one where there is none to show."""
        readings = _readings(record)
        forward, reverse, *quadrants = (record.get(field.name) for field in ENERGY)
        # Active, apparent and reactive. Each total is followed by three phases, which are not counted.
        totals: list[Values] = [(reverse, forward), (None, None), quadrants]
        if self._integer:
            readings["PF"] = [None if ratio is None else 100 * ratio for ratio in readings["PF"]]
            parts = [_scaled(values, self._scales.get(name)) for name, values in readings.items()]
            for group, scale in zip(totals, (self._energy_scale, None, self._energy_scale), strict=True):
                parts += [_acc32(total, self._energy_scale) + bytes(12) for total in group]
                parts.append(struct.pack(">h", NOT_IMPLEMENTED if scale is None else scale))
        else:
            parts = [float32(value) for values in readings.values() for value in values]
            parts += [float32(total) + 3 * float32(None) for group in totals for total in group]
        events = sum(1 << EVENT_BITS[flag] for flag in record["flags"]) if record else 0xFFFF_FFFF
        meter = _model(self._model, b"".join(parts) + events.to_bytes(4))
        return b"SunS" + self._common + meter + _model(0xFFFF, b"")


def common_model(meter: str, circuit: Circuit, unit: int, version: str) -> bytes:
    serial = f"{meter}/{circuit.name}"
    if len(whole := serial.encode()) > 32:
        # Clients tell devices apart by it, so two long names must not be cut to the same.
        serial = f"{whole[:23].decode(errors='ignore')}~{zlib.crc32(whole):08x}"
    texts = (text.encode() for text in ("pqmeter", "pqmeter", circuit.wiring, version, serial))
    return _model(1, struct.pack(">32s32s16s16s32sHh", *texts, unit, NOT_IMPLEMENTED))


def _model(model: int, body: bytes) -> bytes:
    return struct.pack(">HH", model, len(body) // 2) + body


def _readings(record: Mapping[str, Any]) -> dict[str, Values]:
    """In the models' order, by the scale factor that they share."""

    def each(name: str, labels: Iterable[str] = PHASES) -> list[float | None]:
        return [record.get(f"{name}_{label}") for label in labels]

    currents, phases, lines = each("i"), each("v"), each("v", LINES)
    powers = {"W": "p", "VA": "s", "VAR": "q1", "PF": "pf"}
    return {
        "A": [sum(known) if (known := _known(currents)) else None, *currents],
        "V": [_mean(phases), *phases, _mean(lines), *lines],
        "Hz": [record.get("frequency")],
        **{point: [record.get(name), *each(name)] for point, name in powers.items()},
    }


def _known(values: Values) -> list[float]:
    return [value for value in values if value is not None and math.isfinite(value)]


def _mean(values: Values) -> float | None:
    return sum(known) / len(known) if (known := _known(values)) else None


def _scale_for(largest: float) -> int:
    """The finest power of ten at which it fits an int16. SunSpec's highest is 10."""
    return next((scale for scale in range(FINEST, 10) if largest / 10.0**scale <= INT16_MAX), 10)


def _scaled(values: Values, scale: int | None) -> bytes:
    """The values as int16, and then their scale factor."""
    if scale is None:
        known = _known(values)
        scale = _scale_for(max(map(abs, known))) if known else NOT_IMPLEMENTED
    counts = [math.inf if value is None else value / 10.0**scale for value in values]
    words = [round(count) if abs(count) <= INT16_MAX else NOT_IMPLEMENTED for count in counts]
    return struct.pack(f">{len(words) + 1}h", *words, scale)


def _acc32(total: float | None, scale: int) -> bytes:
    count = 0 if total is None else int(total // 10**scale)
    # Zero means "not implemented", and a total that stops just as it wraps could stay there all night.
    return (count % 2**32 or min(count, 1)).to_bytes(4)
