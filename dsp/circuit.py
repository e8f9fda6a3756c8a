"""A metering point, and which roles its wiring needs."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from dsp.checks import check_index, check_name, check_number, check_type

Wiring = Literal["3p4w", "3p3w", "2p3w", "1p2w"]
Rotation = Literal["abc", "acb"]

ROLES: dict[Wiring, tuple[str, ...]] = {
    "3p4w": ("va", "vb", "vc", "vn", "ia", "ib", "ic", "in"),
    "3p3w": ("va", "vb", "vc", "vab", "vbc", "ia", "ib", "ic"),
    "2p3w": ("va", "vb", "ia", "ib"),
    "1p2w": ("va", "ia"),
}
PHASES: dict[Wiring, str] = {"3p4w": "abc", "3p3w": "abc", "2p3w": "ab", "1p2w": "a"}

# Below this share of nominal, a voltage is taken for noise: it has no angle, no THD and no power factor.
ABSENT = 0.01


def wiring_for(roles: Collection[str]) -> Wiring:
    """The wiring that a set of roles suggests. Three phase voltages mean four wires."""
    if "vab" in roles or "vbc" in roles:
        return "3p3w"
    if "vc" in roles:
        return "3p4w"
    return "2p3w" if "vb" in roles else "1p2w"


def check_roles(wiring: Wiring, roles: Collection[str]) -> None:
    """Raise ValueError unless `roles` is a whole set for `wiring`."""
    if wiring not in ROLES:
        raise ValueError(f"wiring must be one of {', '.join(ROLES)}, not {wiring!r}")
    if foreign := [role for role in roles if role not in ROLES[wiring]]:
        raise ValueError(
            f"{wiring} has no role {', '.join(foreign)}; its roles are {', '.join(ROLES[wiring])}"
        )
    phases = PHASES[wiring]
    voltages = [f"v{x}" for x in phases]
    if "vab" in roles or "vbc" in roles:
        if any(role in roles for role in voltages):
            raise ValueError("3p3w takes either va, vb and vc, or vab and vbc, not both")
        voltages = ["vab", "vbc"]
    if missing := [role for role in voltages if role not in roles]:
        raise ValueError(f"{wiring} needs a channel for {', '.join(missing)}")
    missing = [f"i{x}" for x in phases if f"i{x}" not in roles]
    derivable = 1 if wiring == "3p3w" else 0
    if derivable < len(missing) < len(phases):
        needed = "two or three currents" if derivable else "a current for every phase"
        raise ValueError(f"{wiring} needs {needed}, or none; there is no channel for {', '.join(missing)}")


def check_base_period(seconds: float) -> None:
    check_number("base_period", seconds)
    steps = seconds / 0.025
    if not 0.1 <= seconds <= 60 or abs(steps - round(steps)) > 1e-6:
        raise ValueError(f"base_period must be a multiple of 0.025 s from 0.1 to 60, not {seconds}")


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """A metering point. `channels` gives each role its row in the blocks; by default va vb vc ia ib ic.

    >>> Circuit(name="pv", wiring="1p2w", channels={"va": 0, "ia": 1}, nominal_voltage=230).phases
    'a'
    """

    name: str = "main"
    wiring: Wiring = "3p4w"
    channels: Mapping[str, int] = field(
        default_factory=lambda: {"va": 0, "vb": 1, "vc": 2, "ia": 3, "ib": 4, "ic": 5}
    )
    nominal_voltage: float = 127.0
    """Volts, phase to neutral; phase to phase on 3p3w."""
    base_period: float = 1.0
    """Seconds in a `power` record in MO01. MO02 has a quarter of it."""
    rho: float = 1.0
    """IEEE 1459's ρ: the neutral's resistance over a line's."""
    xi: float = 1.0
    """IEEE 1459's ξ: the power of delta loads over that of star loads."""
    current_floor: float = 0.0
    """Amperes below which a current is taken for noise."""
    rotation: Rotation = "abc"
    """The order of the phases that counts as the positive sequence."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_type("channels", self.channels, Mapping)
        check_roles(self.wiring, self.channels)
        for role, row in self.channels.items():
            check_index(f"channels[{role!r}]", row)
        for name in ("nominal_voltage", "rho", "xi", "current_floor"):
            check_number(name, getattr(self, name))
        if self.rotation not in ("abc", "acb"):
            raise ValueError(f"rotation must be abc or acb, not {self.rotation!r}")
        if self.rotation == "acb" and len(self.phases) < 3:
            raise ValueError(f"rotation can be acb only with three phases, not on {self.wiring}")
        if self.nominal_voltage <= 0:
            raise ValueError(f"nominal_voltage must be above 0, not {self.nominal_voltage}")
        check_base_period(self.base_period)
        for name in ("rho", "xi", "current_floor"):
            if getattr(self, name) < 0:
                raise ValueError(f"{name} must be 0 or more, not {getattr(self, name)}")

    @property
    def phases(self) -> str:
        return PHASES[self.wiring]

    @property
    def voltage_floor(self) -> float:
        """The phase voltage below which a phase is absent."""
        return ABSENT * self.nominal_voltage / (math.sqrt(3) if self.wiring == "3p3w" else 1)
