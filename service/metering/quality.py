"""The power quality settings and alarm rules of a configuration, as the engine takes them.

They are checked here and not on loading, so that commands which measure nothing need no numpy.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, cast

from dsp import HarmonicOptions, Rule, Signalling, Thresholds, Triggers
from dsp.catalog import EVENT_KINDS, RECORDS
from dsp.checks import check_choice
from dsp.options import Lamp, Levels
from dsp.ride_through import RideThrough
from service.config import Config
from service.config.base import Section
from service.config.hours import Hours
from service.config.problems import PROBLEMS
from service.errors import InputError
from service.metering.ride_through import configured_curve

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class QualitySettings:
    thresholds: Thresholds = field(default_factory=Thresholds)
    harmonics: HarmonicOptions = field(default_factory=HarmonicOptions)
    lamp: Lamp | None = None
    rules: Sequence[Rule] = ()
    triggers: Triggers | None = None
    circuit_levels: Mapping[str, Levels] = field(default_factory=dict, kw_only=True)
    ride_through: RideThrough | None = None
    signalling: Signalling | None = field(default=None, kw_only=True)


def configured_quality(config: Config) -> QualitySettings:
    quality = QualitySettings(
        _build("events", Thresholds, config.events),
        _build("harmonics", HarmonicOptions, config.harmonics),
        _build("flicker", _lamp, config.flicker),
        [
            _build(f"alarms.{name}", partial(_rule, config, name), alarm)
            for name, alarm in config.alarms.items()
        ],
        _build("triggers", _triggers, config.triggers) if config.triggers else None,
        ride_through=curve.curve() if (curve := configured_curve(config)) else None,
        signalling=_build("signalling", Signalling, config.signalling) if config.signalling else None,
        circuit_levels={
            name: _levels(config, name)
            for name, each in config.circuits.items()
            if each.events or each.triggers
        },
    )
    for rule in quality.rules:
        _check_is_measured(rule, quality, config)
    return quality


def _levels(config: Config, name: str) -> Levels:
    """A circuit's own keys, over the meter's."""
    own, table = config.circuits[name], f"circuits.{name}"
    events, triggers = _over(config.events, own.events), _over(config.triggers, own.triggers)
    return (
        _build(f"{table}.events", Thresholds, events or config.events),
        _build(f"{table}.triggers", _triggers, triggers) if triggers else None,
    )


def _over(common: Section | None, own: Section | None) -> Section | None:
    return common.model_copy(update=own.model_dump(exclude_unset=True)) if common and own else common or own


def _check_is_measured(rule: Rule, quality: QualitySettings, config: Config) -> None:
    """A rule that can never be raised would leave its user trusting it."""
    if rule.event == "signalling" and quality.signalling is None:
        raise InputError(f"[alarms.{rule.name}]: there are no signalling events without [signalling]")
    field = RECORDS[rule.source].fields.get(rule.field or "") if rule.source in RECORDS else None
    if field and field.setting:
        table, key = field.setting.split(".")
        if not getattr(getattr(config, table), key, None):
            raise InputError(f"[alarms.{rule.name}]: {rule.field} is not measured without {field.setting}")
    if rule.event is None or rule.event not in EVENT_KINDS or not EVENT_KINDS[rule.event].trigger:
        return
    keys = ("frequency", "rocof") if rule.event == "frequency" else (rule.event,)
    for name in rule.circuits or config.circuits:
        _, triggers = quality.circuit_levels.get(name, (None, quality.triggers))
        if triggers and any(getattr(triggers, key) for key in keys):
            return
    raise InputError(
        f"[alarms.{rule.name}]: there are no {rule.event} events unless [triggers] turns them on"
    )


def _build(table: str, make: Callable[..., T], section: Section) -> T:
    try:
        return make(**section.model_dump(exclude_none=True))
    except ValueError as error:
        raise InputError(f"[{table}]: {error}") from None


def _triggers(enabled: bool, ride_through: object = None, **levels: Any) -> Triggers | None:
    triggers = Triggers(**levels)
    return triggers if enabled else None


def _rule(config: Config, name: str, hours: str | None = None, **keys: Any) -> Rule:
    rule = Rule(name=name, during=None if hours is None else Hours.parse(hours, config.meter.zone), **keys)
    of_addresses = [f"notify_undelivered:{address}" for address in config.notify]
    if rule.problem is not None and rule.problem not in {*PROBLEMS, *of_addresses}:
        raise ValueError(f"problem must be one of {', '.join(PROBLEMS)}, not {rule.problem!r}")
    sensed = {key for key, inverter in config.inverters.items() if inverter.irradiance}
    if rule.min_irradiance is not None and not (sensed and sensed.issuperset(rule.circuits or ())):
        raise ValueError("`min_irradiance` is never reached on an inverter with no `irradiance`")
    if rule.problem is not None and rule.circuits:
        raise ValueError("a problem is of the whole meter, so its rule takes no `circuits`")
    rule.on(config.points)
    return rule


def _lamp(lamp: int | None = None) -> Lamp | None:
    if lamp is not None:
        check_choice("lamp", lamp, Lamp)
    return cast("Lamp | None", lamp)
