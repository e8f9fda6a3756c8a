"""Power and power quality measurements, from arrays, recordings and a meter's journal.

`measure` takes arrays, `read` and `analyze` a recording, `records` the journal, and `Engine` a stream.
Each function imports what it needs when it is called, so `import pqmeter` loads not even numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import dsp
from pqmeter.functions import analyze as analyze
from pqmeter.functions import measure as measure
from pqmeter.functions import read as read
from pqmeter.functions import records as records

__all__ = [*dsp.__all__, "RecordedSignals", "analyze", "read", "records"]

if TYPE_CHECKING:
    from dsp import Calibration as Calibration
    from dsp import Circuit as Circuit
    from dsp import DcString as DcString
    from dsp import Engine as Engine
    from dsp import HarmonicOptions as HarmonicOptions
    from dsp import Inverter as Inverter
    from dsp import Measurement as Measurement
    from dsp import Mode as Mode
    from dsp import Result as Result
    from dsp import RideThrough as RideThrough
    from dsp import Rule as Rule
    from dsp import Signal as Signal
    from dsp import Signalling as Signalling
    from dsp import Solar as Solar
    from dsp import Thresholds as Thresholds
    from dsp import Triggers as Triggers
    from dsp import Wiring as Wiring
    from dsp import instantaneous_power as instantaneous_power
    from service.recordings.signals import RecordedSignals as RecordedSignals
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pqmeter' has no attribute {name!r}")
        return getattr(
            import_module("service.recordings.signals") if name == "RecordedSignals" else dsp, name
        )

    def __dir__() -> list[str]:
        return sorted(__all__)
