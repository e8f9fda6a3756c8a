"""The configuration's keys, defaults and limits."""

from __future__ import annotations

import re
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dsp.circuit import Rotation, Wiring
from service.config.alarms import AlarmConfig, RuleName
from service.config.base import BasePeriod, ConfigPath, Section
from service.config.captures import CapturesConfig
from service.config.home_assistant import HomeAssistantConfig
from service.config.journal import JournalConfig
from service.config.modbus import ModbusConfig
from service.config.mqtt import MqttConfig
from service.config.names import MeterName, PointName
from service.config.notify import AddressName, NotifyConfig
from service.config.quality import (
    EventsConfig,
    FlickerConfig,
    HarmonicsConfig,
    SignallingConfig,
    TriggerLevels,
    TriggersConfig,
)
from service.config.ratio import sides
from service.config.solar import MOST, MOST_LETTERS, InverterConfig, SignalConfig, StringConfig
from service.config.source import SourceConfig
from service.config.tariff import TariffConfig
from service.config.web import WebConfig
from service.times import find_zone

Role = Literal["va", "vb", "vc", "vn", "vab", "vbc", "ia", "ib", "ic", "in"]

DEFAULT_CIRCUIT = "main"
MAX_CIRCUITS = 8
_PERIOD_TYPES = {"circuits": "power", "strings": "dc", "signals": "signal", "inverters": "yield"}


class MeterConfig(Section):
    id: MeterName = "meter1"
    nominal_frequency: int | None = None
    data_dir: ConfigPath = Path("data")
    timezone: str = "UTC"

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone)

    @property
    def has_timezone(self) -> bool:
        return "timezone" in self.model_fields_set

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        find_zone(name)
        return name

    @field_validator("nominal_frequency")
    @classmethod
    def _mains(cls, hertz: int | None) -> int | None:
        if hertz not in (None, 50, 60):
            raise ValueError("should be 50 or 60")
        return hertz


class CircuitConfig(Section):
    """A metering point. What is None is left to the source."""

    wiring: Wiring | None = None
    rotation: Rotation = "abc"
    nominal_voltage: Annotated[float, Field(gt=0)] | None = None
    base_period: BasePeriod = 1.0
    channels: dict[Role, Annotated[str, Field(min_length=1)]] | None = None
    rho: float = Field(default=1.0, ge=0)
    xi: float = Field(default=1.0, ge=0)
    current_floor: float = Field(default=0.0, ge=0)
    events: EventsConfig | None = None
    triggers: TriggerLevels | None = None


class CalibrationConfig(Section):
    """value = ratio * gain * raw + offset, advanced by delay_us."""

    ratio: str | None = None
    gain: float = 1.0
    offset: float = 0.0
    delay_us: float = Field(default=0.0, ge=-100_000, le=100_000)

    @property
    def scale(self) -> float:
        """The gain and the ratio together."""
        primary, secondary = sides(self.ratio or "1:1")
        return self.gain * primary / secondary

    @field_validator("ratio", mode="before")
    @classmethod
    def _two_sides(cls, ratio: object) -> object:
        if ratio is not None:
            sides(ratio)
        return ratio

    @field_validator("gain", mode="before")
    @classmethod
    def _not_a_ratio(cls, gain: object) -> object:
        if isinstance(gain, str) and re.search("[:/]", gain):
            raise ValueError("should be a number; give this as `ratio`")
        return gain

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 would erase the signal")
        return gain


class Config(Section):
    meter: MeterConfig = Field(default={})  # type: ignore[assignment]
    source: SourceConfig = Field(default={})  # type: ignore[assignment]
    # Before `circuits`, whose default depends on them.
    strings: dict[PointName, StringConfig] = Field(default={})
    signals: dict[PointName, SignalConfig] = Field(default={})
    inverters: dict[PointName, InverterConfig] = Field(default={})
    circuits: dict[PointName, CircuitConfig] = Field(default={})
    calibration: dict[str, CalibrationConfig] = Field(default={})
    events: EventsConfig = EventsConfig()
    triggers: TriggersConfig | None = None
    harmonics: HarmonicsConfig = HarmonicsConfig()
    signalling: SignallingConfig | None = None
    flicker: FlickerConfig = FlickerConfig()
    alarms: dict[RuleName, AlarmConfig] = Field(default={})
    notify: dict[AddressName, NotifyConfig] = Field(default={})
    mqtt: MqttConfig = MqttConfig()
    home_assistant: HomeAssistantConfig = HomeAssistantConfig()
    journal: JournalConfig = JournalConfig()
    captures: CapturesConfig = CapturesConfig()
    web: WebConfig = WebConfig()
    modbus: ModbusConfig = ModbusConfig()
    tariff: TariffConfig | None = None

    @property
    def points(self) -> dict[str, str]:
        """By the name of each circuit, string, signal and inverter, the type of its record for a period."""
        return {name: type for table, type in _PERIOD_TYPES.items() for name in getattr(self, table)}

    def with_curve(self, name_or_file: str) -> Self:
        """With this ride-through curve, and the triggers on or off as they were."""
        curve = TriggersConfig(ride_through=name_or_file).ride_through
        triggers = (self.triggers or TriggersConfig(enabled=False)).model_copy(update={"ride_through": curve})
        return self.model_copy(update={"triggers": triggers})

    def with_triggers(self) -> Self:
        """With the triggers on, at the levels that it has for them."""
        triggers = (self.triggers or TriggersConfig()).model_copy(update={"enabled": True})
        return self.model_copy(update={"triggers": triggers})

    @field_validator("circuits")
    @classmethod
    def _up_to_eight(
        cls, circuits: dict[str, CircuitConfig], info: ValidationInfo
    ) -> dict[str, CircuitConfig]:
        if len(circuits) > MAX_CIRCUITS:
            raise ValueError(f"a meter has at most {MAX_CIRCUITS} circuits, not {len(circuits)}")
        needs_none = (info.data.get("strings") or info.data.get("signals")) and not info.data.get("inverters")
        return circuits if circuits or needs_none else {DEFAULT_CIRCUIT: CircuitConfig()}

    @field_validator(*MOST)
    @classmethod
    def _not_too_many(cls, tables: dict[str, Section], info: ValidationInfo) -> dict[str, Section]:
        if len(tables) > (most := MOST[str(info.field_name)]):
            raise ValueError(f"a meter has at most {most} {info.field_name}, not {len(tables)}")
        return tables

    @field_validator("modbus")
    @classmethod
    def _known_names(cls, modbus: ModbusConfig, info: ValidationInfo) -> ModbusConfig:
        for key, table in (("alarm_bits", "alarms"), ("max_current", "circuits")):
            # A table with a mistake of its own is not in `info.data`.
            for name in getattr(modbus, key) if table in info.data else ():
                if name not in info.data[table]:
                    raise ValueError(f"{key} names {name!r}, but there is no [{table}.{name}]")
        return modbus

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        owners: dict[str, str] = {}
        for table in _PERIOD_TYPES:
            for name in getattr(self, table):
                if owners.setdefault(name, table) != table:
                    raise ValueError(
                        f"[{owners[name]}.{name}] and [{table}.{name}] would share their topics; rename one"
                    )
        if sum(len(name) for name, table in owners.items() if table != "circuits") > MOST_LETTERS:
            raise ValueError(
                f"the names of strings, signals and inverters may have {MOST_LETTERS} characters in all"
            )
        for name, inverter in self.inverters.items():
            inverter.check_names(name, self.circuits, self.strings, self.signals)
        self.journal.check_names([*self.circuits, *self.strings])
        return self
