"""Choices that hold for all circuits of an engine."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from dsp.checks import check_choice, check_number, check_type
from dsp.ride_through import RideThrough

HarmonicSpan = Literal["window", "1s", "cycles", "1min"]
AngleMethod = Literal["phasor_sum", "last_window", "energy_flow"]
Band = Literal["subgroup", "group"]
Lamp = Literal[120, 230]
Reference = Literal["nominal", "sliding"]


@dataclass(frozen=True, kw_only=True, slots=True)
class Thresholds:
    """The levels of voltage events, in percent of the nominal voltage.

    >>> Thresholds(dip=85).swell
    110.0
    """

    dip: float = 90.0
    swell: float = 110.0
    interruption: float = 5.0
    hysteresis: float = 2.0
    """How far the voltage must come back past a level to end its event."""
    rvc: float = 3.0
    """A rapid voltage change. Its own hysteresis is half of it."""
    reference: Reference = "nominal"
    """With `sliding`, dips and swells go by each voltage's own level over the last minutes."""

    def __post_init__(self) -> None:
        check_choice("reference", self.reference, Reference)
        for name, value in asdict(self).items():
            if name != "reference":
                check_number(name, value)
        if not 0 < self.interruption < self.dip < 100 < self.swell <= 1000:
            raise ValueError(
                "thresholds must rise as 0 < interruption < dip < 100 < swell <= 1000, "
                f"not {self.interruption:g}, {self.dip:g}, {self.swell:g}"
            )
        if not 0 <= self.hysteresis < min(100 - self.dip, self.swell - 100):
            raise ValueError(
                f"hysteresis must be 0 or more and end an event at nominal voltage, not {self.hysteresis:g}"
            )
        if not 0 < self.rvc < 100:
            raise ValueError(f"rvc must be between 0 and 100, not {self.rvc:g}")


Level = float | Literal[False]

_TRIGGER_RANGES = {
    "transient": (2, 1000, "% of the nominal peak"),
    "current": (5, 99, "%"),
    "frequency": (0.05, 10, "Hz from nominal"),
    "rocof": (0.2, 100, "Hz/s"),
    "phase_jump": (1, 180, "degrees"),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Triggers:
    """The levels of the events that explain a trip. False turns one off.

    >>> Triggers(transient=False).phase_jump
    5.0
    """

    transient: Level = 25.0
    """How far a sample departs from the cycles before, in percent of the nominal peak."""
    current: Level = 50.0
    """A step of the RMS current, in percent of the higher of its two levels."""
    current_min: float = 2.0
    """Amperes. A smaller step is no event."""
    frequency: Level = 1.0
    """Hz from nominal."""
    rocof: Level = 2.0
    """Hz/s. It makes a `frequency` event too."""
    phase_jump: Level = 5.0
    """Degrees."""

    def __post_init__(self) -> None:
        for name, (least, most, unit) in _TRIGGER_RANGES.items():
            if (level := getattr(self, name)) is not False:
                check_number(name, level)
                if not least <= level <= most:
                    raise ValueError(f"{name} must be from {least} to {most} {unit}, or false, not {level:g}")
        check_number("current_min", self.current_min)
        if self.current_min <= 0:
            raise ValueError(f"current_min must be above 0 A, not {self.current_min:g}")


def as_triggers(triggers: Triggers | bool | None) -> Triggers | None:
    """True stands for the default levels."""
    if isinstance(triggers, bool) or triggers is None:
        return Triggers() if triggers else None
    check_type("triggers", triggers, Triggers)
    return triggers


@dataclass(frozen=True, kw_only=True, slots=True)
class HarmonicOptions:
    """How the 200 ms windows of IEC 61000-4-7 become `harmonics` records.

    >>> HarmonicOptions(span="1s").angle_method
    'phasor_sum'
    """

    span: HarmonicSpan = "cycles"
    """Of a `harmonics` record; `cycles` is 150 or 180 of them."""
    smoothing: bool = False
    """IEC 61000-4-7's first-order 1.5 s filter, on the magnitudes of `harmonics` records."""
    angle_method: AngleMethod = "phasor_sum"
    energy_flow_band: Band = "subgroup"
    high_bands: bool = False
    """Whether records have the 200 Hz bands from 2 to 9 kHz."""

    def __post_init__(self) -> None:
        check_choice("span", self.span, HarmonicSpan)
        check_choice("smoothing", self.smoothing, Literal[False, True])
        check_choice("angle_method", self.angle_method, AngleMethod)
        check_choice("energy_flow_band", self.energy_flow_band, Band)
        check_choice("high_bands", self.high_bands, Literal[False, True])


@dataclass(frozen=True, kw_only=True, slots=True)
class Signalling:
    """The carrier of the utility's mains signalling, or ripple control.

    >>> Signalling(frequency=316.67).threshold
    0.5
    """

    frequency: float
    """Hz."""
    threshold: float = 0.5
    """The level of a `signalling` event, in percent of the nominal voltage."""

    def __post_init__(self) -> None:
        for name, least, most, unit in (
            ("frequency", 100, 3000, "Hz"),
            ("threshold", 0.1, 100, "% of nominal"),
        ):
            check_number(name, value := getattr(self, name))
            if not least <= value <= most:
                raise ValueError(f"{name} must be from {least} to {most} {unit}, not {value:g}")


Levels = tuple[Thresholds, Triggers | None]


def checked_levels(levels: Mapping[str, Levels] | None, circuits: Collection[str]) -> dict[str, Levels]:
    check_type("circuit_levels", levels or {}, Mapping)
    for name, pair in (levels or {}).items():
        if name not in circuits:
            raise ValueError(f"circuit_levels: no circuit {name!r} among {', '.join(circuits)}")
        check_type(f"circuit_levels[{name!r}]", pair, tuple)
        check_type(f"circuit_levels[{name!r}][0]", pair[0], Thresholds)
    return {
        name: (thresholds, as_triggers(triggers)) for name, (thresholds, triggers) in (levels or {}).items()
    }


@dataclass(frozen=True, slots=True)
class Options:
    nominal_frequency: float
    thresholds: Thresholds
    harmonics: HarmonicOptions
    lamp: Lamp | None
    profiles: bool = False
    triggers: Triggers | None = None
    circuit_levels: Mapping[str, Levels] = field(default_factory=dict, kw_only=True)
    diagnoses: bool = False
    ride_through: RideThrough | None = None
    signalling: Signalling | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("nominal_frequency", self.nominal_frequency, Literal[50, 60])
        check_type("thresholds", self.thresholds, Thresholds)
        check_type("harmonics", self.harmonics, HarmonicOptions)
        if self.signalling is not None:
            check_type("signalling", self.signalling, Signalling)
        if self.lamp is not None:
            check_choice("lamp", self.lamp, Lamp)
        if self.ride_through is not None:
            check_type("ride_through", self.ride_through, RideThrough)

    def of(self, circuit: str) -> Options:
        """With a circuit's own levels, if it has any."""
        thresholds, triggers = self.circuit_levels.get(circuit, (self.thresholds, self.triggers))
        return replace(self, thresholds=thresholds, triggers=triggers)

    @property
    def window_cycles(self) -> int:
        return round(self.nominal_frequency / 5)
