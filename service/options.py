"""Checks of the options that the commands and the Python API share."""

import math

from dsp.catalog import Mode
from dsp.circuit import ROLES, Wiring
from service.errors import InputError


def check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} should be a number above 0, not {value:g}")


def check_frequency(frequency: float | None) -> None:
    if frequency not in (None, 50, 60):
        raise InputError(f"--frequency should be 50 or 60, not {frequency:g}")


def parse_wiring(text: str | None) -> Wiring | None:
    wiring = next((known for known in ROLES if known == (text or "").lower()), None)
    if text is not None and wiring is None:
        raise InputError(f"--wiring should be one of {', '.join(ROLES)}, not {text!r}")
    return wiring


def parse_mode(text: str) -> Mode:
    if text.upper() not in ("MO01", "MO02"):
        raise InputError(f"--mode should be MO01 or MO02, not {text!r}")
    return "MO02" if text.upper() == "MO02" else "MO01"
