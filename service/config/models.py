"""The configuration's keys, defaults and limits."""

from __future__ import annotations

import re
import unicodedata
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from dsp.circuit import Rotation, Wiring
from service.config.alarms import AlarmConfig, RuleName
from service.config.base import ConfigPath, Section
from service.config.captures import CapturesConfig
from service.config.home_assistant import HomeAssistantConfig
from service.config.journal import JournalConfig
from service.config.modbus import ModbusConfig
from service.config.mqtt import MqttConfig
from service.config.notify import AddressName, NotifyConfig
from service.config.quality import EventsConfig, FlickerConfig, HarmonicsConfig, TriggersConfig
from service.config.ratio import sides
from service.config.source import SourceConfig
from service.config.tariff import TariffConfig
from service.config.web import WebConfig
from service.times import find_zone

Role = Literal["va", "vb", "vc", "vn", "vab", "vbc", "ia", "ib", "ic", "in"]

DEFAULT_CIRCUIT = "main"
MAX_CIRCUITS = 8
PERIOD_STEP = 0.025
METER_TOPICS = ("backfill", "health", "mode", "reply", "status")
"""Topic levels that stand beside the circuits' names."""


def _topic_level(name: str) -> str:
    # Topics are compared byte by byte, and some editors write an accent as a character of its own.
    name = unicodedata.normalize("NFC", name)
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(
            "a name goes into MQTT topics: use 1 to 64 letters, digits, '_', '-' or '.', "
            "and do not start with '-' or '.'"
        )
    return name


def _circuit_name(name: str) -> str:
    if name in METER_TOPICS:
        raise ValueError(f"this name is one of the meter's own topics ({', '.join(METER_TOPICS)})")
    return _topic_level(name)


class MeterConfig(Section):
    id: Annotated[str, AfterValidator(_topic_level)] = "meter1"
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
    base_period: float = Field(default=1.0, ge=0.1, le=60)
    channels: dict[Role, Annotated[str, Field(min_length=1)]] | None = None
    rho: float = Field(default=1.0, ge=0)
    xi: float = Field(default=1.0, ge=0)
    current_floor: float = Field(default=0.0, ge=0)

    @field_validator("base_period")
    @classmethod
    def _whole_steps(cls, seconds: float) -> float:
        steps = seconds / PERIOD_STEP
        if abs(steps - round(steps)) > 1e-9:
            raise ValueError(f"should be a multiple of {PERIOD_STEP} s")
        return seconds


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
    circuits: dict[Annotated[str, AfterValidator(_circuit_name)], CircuitConfig] = Field(default={})
    calibration: dict[str, CalibrationConfig] = Field(default={})
    events: EventsConfig = EventsConfig()
    triggers: TriggersConfig | None = None
    harmonics: HarmonicsConfig = HarmonicsConfig()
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

    def with_triggers(self) -> Self:
        """With the triggers on, at the levels that it has for them."""
        triggers = (self.triggers or TriggersConfig()).model_copy(update={"enabled": True})
        return self.model_copy(update={"triggers": triggers})

    @field_validator("circuits")
    @classmethod
    def _one_to_eight(cls, circuits: dict[str, CircuitConfig]) -> dict[str, CircuitConfig]:
        if len(circuits) > MAX_CIRCUITS:
            raise ValueError(f"a meter has at most {MAX_CIRCUITS} circuits, not {len(circuits)}")
        return circuits or {DEFAULT_CIRCUIT: CircuitConfig()}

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
    def _totals_have_owners(self) -> Self:
        self.journal.check_names(self.circuits)
        return self
