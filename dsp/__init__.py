"""Samples in, results out. The names here are public, and `pqmeter` has them too."""

from importlib import import_module
from typing import TYPE_CHECKING

# Loaded at first use, so that a command which needs only the catalogue does not wait for numpy.
_MODULES = {
    "Calibration": "dsp.stream.calibration",
    "Circuit": "dsp.circuit",
    "DcString": "dsp.solar.parts",
    "Engine": "dsp.engine",
    "HarmonicOptions": "dsp.options",
    "Inverter": "dsp.solar.parts",
    "Measurement": "dsp.batch",
    "Mode": "dsp.result",
    "Result": "dsp.result",
    "RideThrough": "dsp.ride_through",
    "Rule": "dsp.events.rules",
    "Signal": "dsp.solar.parts",
    "Solar": "dsp.solar.parts",
    "Signalling": "dsp.options",
    "Thresholds": "dsp.options",
    "Triggers": "dsp.options",
    "Wiring": "dsp.circuit",
    "instantaneous_power": "dsp.batch",
    "measure": "dsp.batch",
}
__all__ = list(_MODULES)

if TYPE_CHECKING:
    from dsp.batch import Measurement as Measurement
    from dsp.batch import instantaneous_power as instantaneous_power
    from dsp.batch import measure as measure
    from dsp.circuit import Circuit as Circuit
    from dsp.circuit import Wiring as Wiring
    from dsp.engine import Engine as Engine
    from dsp.events.rules import Rule as Rule
    from dsp.options import HarmonicOptions as HarmonicOptions
    from dsp.options import Signalling as Signalling
    from dsp.options import Thresholds as Thresholds
    from dsp.options import Triggers as Triggers
    from dsp.result import Mode as Mode
    from dsp.result import Result as Result
    from dsp.ride_through import RideThrough as RideThrough
    from dsp.solar.parts import DcString as DcString
    from dsp.solar.parts import Inverter as Inverter
    from dsp.solar.parts import Signal as Signal
    from dsp.solar.parts import Solar as Solar
    from dsp.stream.calibration import Calibration as Calibration
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'dsp' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
