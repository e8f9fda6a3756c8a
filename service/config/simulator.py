"""The [source] section of the `simulator` driver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from service.config.base import SampleRate, Section, SourceSection

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]

# The keys that a kind of disturbance takes beside its timing. `phases` and a fault's `angle` are optional.
_KEYS = {
    "dip": ("level", "phases"),
    "swell": ("level", "phases"),
    "loss": ("phases",),
    "frequency_step": ("change",),
    "frequency_ramp": ("change",),
    "gap": (),
    "grid_fault": ("level", "phases", "angle"),
    "site_fault": ("level", "phases"),
    "trip": (),
    "phase_jump": ("angle",),
    "transient": ("level", "phases"),
    "frequency_excursion": ("change",),
}


if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*_KEYS]


class DisturbanceConfig(Section):
    kind: Kind
    time: NonNegative
    duration: Positive
    repeat: Positive | None = None
    phases: Annotated[list[Literal["a", "b", "c"]], Field(min_length=1)] | None = None
    level: Annotated[NonNegative, Field(le=1000)] | None = None
    change: Annotated[float, Field(ge=-20, le=20)] | None = None
    angle: Annotated[float, Field(ge=-180, le=180)] | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        for key in ("phases", "level", "change", "angle"):
            given, taken = getattr(self, key) is not None, key in _KEYS[self.kind]
            if given and not taken:
                raise ValueError(f"a {self.kind} takes no `{key}`")
            if taken and not given and key != "phases" and (self.kind, key) != ("grid_fault", "angle"):
                raise ValueError(f"a {self.kind} needs `{key}`")
        rises = self.kind == "swell"
        if (
            self.level is not None
            and self.kind != "transient"
            and (self.level <= 100 if rises else self.level >= 100)
        ):
            side = "above" if rises else "below"
            raise ValueError(
                f"`level` is in percent, so a {self.kind} needs one {side} 100, not {self.level:g}"
            )
        if self.repeat is not None and self.repeat <= self.duration:
            raise ValueError(f"`repeat` ({self.repeat:g} s) must exceed `duration` ({self.duration:g} s)")
        return self


class PhasorConfig(Section):
    order: NonNegative = 1.0
    rms: float
    angle: float = 0.0

    @model_validator(mode="after")
    def _only_dc_has_a_sign(self) -> Self:
        if self.order > 0 and self.rms < 0:
            raise ValueError(f"`rms` is {self.rms:g}, but only order 0 (DC) may be negative")
        return self


class DayConfig(Section):
    length: Annotated[float, Field(ge=10)] = 86_400.0
    start: Annotated[float, Field(ge=0, le=24)] | None = None
    """The hour at the first sample. By default it is that of the meter's clock."""


class SimulatorConfig(SourceSection):
    driver: Literal["simulator"] = "simulator"
    sample_rate: SampleRate = 25_000.0
    seed: Annotated[int, Field(ge=0)] = 0
    frequency: Annotated[float, Field(ge=40, le=70)] | None = None
    phasors: dict[str, list[PhasorConfig]] = Field(default_factory=dict)
    disturbances: list[DisturbanceConfig] = Field(default_factory=list)
    day: DayConfig | None = None

    @model_validator(mode="after")
    def _a_day_needs_the_plant(self) -> Self:
        if self.day and self.phasors:
            raise ValueError("`day` is for the plant, so it cannot go with `phasors`")
        return self
