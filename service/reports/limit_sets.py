"""Limit files: their form, and the ones that come with the package."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Strict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from service.config.base import Section
from service.config.loading import read_format_1
from service.config.messages import reason_of
from service.errors import InputError
from service.reports.language import say

HIGHEST_ORDER = 50
_FOLDER = Path(__file__).parent / "limits"
_ORDERS = re.compile(r"(odd |even )?(\d{1,2})(?: ?[-–] ?(\d{1,2}))?")


def orders_in(key: str) -> list[int]:
    """The orders that a key such as `3, 5, 7` or `odd 15-25` names."""
    orders: list[int] = []
    for part in key.split(","):
        found = _ORDERS.fullmatch(part.strip())
        if not found or not 2 <= int(found[2]) <= int(found[3] or found[2]) <= HIGHEST_ORDER:
            raise ValueError(f'should name orders from 2 to {HIGHEST_ORDER}, like "3, 5" or "odd 15-25"')
        span = range(int(found[2]), int(found[3] or found[2]) + 1)
        orders += [order for order in span if not found[1] or order % 2 == (found[1] == "odd ")]
    return orders


def _names_orders(key: str) -> str:
    if not orders_in(key):
        raise ValueError("names no order")
    return key


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("should be [low, high]")
    return ends


PositiveLimit = Annotated[float, Strict(), Field(gt=0, lt=1e12)]
Percent = Annotated[float, Strict(), Field(gt=0, le=100)]
Order = Annotated[int, Strict(), Field(ge=2, le=HIGHEST_ORDER)]
RangeEnds = Annotated[tuple[PositiveLimit, PositiveLimit], AfterValidator(_ascending)]
Maximum = Literal[
    "thd_v", "dtt", "dtt_even", "dtt_odd", "dtt_triplen", "v_unbalance", "pst", "plt",
    "tdd", "trd", "thd_i_rated", "i_dc",
]  # fmt: skip


class FallingLimit(Section):
    """A limit of scale · order / h + offset at order h. A plain number is an offset alone."""

    scale: Annotated[float, Strict(), Field(ge=0, lt=1e12)] = 0
    order: PositiveLimit = 1
    offset: Annotated[float, Strict(), Field(lt=1e12)] = 0

    def at(self, order: int) -> float:
        return self.scale * self.order / order + self.offset


def _as_falling(limit: object) -> object:
    if type(limit) not in (dict, int, float):
        raise ValueError("should be a number, or a table of scale, order and offset")
    return limit if isinstance(limit, dict) else {"offset": limit}


def _above_zero(orders: dict[str, FallingLimit]) -> dict[str, FallingLimit]:
    for key, limit in orders.items():
        if limit.at(max(orders_in(key))) <= 0:
            raise ValueError(f'"{key}" should be above 0')
    return orders


Orders = Annotated[
    dict[
        Annotated[str, AfterValidator(_names_orders)], Annotated[FallingLimit, BeforeValidator(_as_falling)]
    ],
    AfterValidator(_above_zero),
]


class Bounds(Section):
    above: PositiveLimit | None = None
    at_least: PositiveLimit | None = None
    up_to: PositiveLimit | None = None
    below: PositiveLimit | None = None

    def holds(self, value: float) -> bool:
        return (self.above or -math.inf) < value < (self.below or math.inf) and (
            (self.at_least or -math.inf) <= value <= (self.up_to or math.inf)
        )

    def bounds(self) -> dict[str, float]:
        return {word.replace("_", " "): bound for word, bound in self if bound is not None}


class ValueRange(Section):
    range: RangeEnds
    per_unit: bool = False


class ShareBand(ValueRange):
    """`share` percent of the values must lie in `range`."""

    share: Percent = 95


class TimedFrequencyLimit(Section):
    """The frequency may stay `above` or `below` a level for so many seconds at a time."""

    above: PositiveLimit | None = None
    below: PositiveLimit | None = None
    per_unit: bool = False
    seconds: PositiveLimit

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("should have either above or below")
        return self


class VoltageBands(Section):
    adequate: RangeEnds
    critical: RangeEnds
    per_unit: bool = False
    drp: Percent = 3
    drc: Percent = 0.5

    @model_validator(mode="after")
    def _nested(self) -> Self:
        if self.critical[0] > self.adequate[0] or self.critical[1] < self.adequate[1]:
            raise ValueError("adequate should lie within critical")
        return self


class PeakPercentile(Section):
    """A second, higher percentile, which may reach `factor` times the table's limits."""

    percentile: Percent
    factor: PositiveLimit


class CompensationFactors(Section):
    """Percent of the charge for each point by which DRP and DRC are over their limits."""

    drp: PositiveLimit
    drc: PositiveLimit


FromZero = Annotated[float, Strict(), Field(ge=0, lt=1e12)]
Span = Annotated[tuple[FromZero, FromZero], AfterValidator(_ascending)]


class Region(Section):
    """Variations from the low end of `voltage` (per unit) to under its high end, and of `seconds`."""

    voltage: Span
    seconds: Span
    weight: FromZero

    @model_validator(mode="after")
    def _per_unit(self) -> Self:
        if self.voltage[1] > 10 and not 1 <= self.voltage[0] < 5:
            raise ValueError("voltage should be per unit, as in [0.4, 0.7], and not in percent")
        return self


class ImpactFactor(Section):
    base: PositiveLimit
    limit: PositiveLimit = 1
    days: PositiveLimit = 30
    regions: list[Region] = Field(min_length=1)

    def weight(self, per_unit: float, seconds: float) -> float:
        """That of the first region that holds it."""
        for region in self.regions:
            (low, high), (shortest, longest) = region.voltage, region.seconds
            if low <= round(per_unit, 9) < high and shortest < seconds <= longest:
                return region.weight
        return 0


class LimitTable(Section):
    line_voltage: Bounds = Bounds()
    nominal_voltage: PositiveLimit | None = None
    isc_il: Bounds | None = None
    informative: bool = False
    group_a_from: PositiveLimit | None = None
    """It binds only customers of group A, who are those from this line voltage, and informs the others."""
    unverified: bool | tuple[Maximum | Literal["peaks"], ...] = False
    compensation: CompensationFactors | None = None
    percentile: Percent = 95
    peaks: PeakPercentile | None = None
    max: dict[Maximum, PositiveLimit] = Field(default_factory=dict)
    min: dict[Literal["pf"], PositiveLimit] = Field(default_factory=dict)
    within: dict[Literal["v", "frequency", "frequency_10s"], ShareBand] = Field(default_factory=dict)
    always: dict[Literal["v", "frequency", "frequency_10s"], ValueRange] = Field(default_factory=dict)
    frequency_time: tuple[TimedFrequencyLimit, ...] = ()
    voltage_bands: VoltageBands | None = None
    voltage_orders: Orders = Field(default_factory=dict)
    current_orders: Orders = Field(default_factory=dict)
    reference: Literal["demand", "rated"] = "demand"
    even_factor: PositiveLimit = 1
    even_up_to: Order = HIGHEST_ORDER

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        limits = (
            "max",
            "min",
            "within",
            "always",
            "frequency_time",
            "voltage_bands",
            "voltage_orders",
            "current_orders",
            "compensation",
        )
        if not any(getattr(self, key) for key in limits):
            raise ValueError(f"should have one of {', '.join(limits)}")
        return self

    def by_order(self, orders: Orders) -> dict[int, float]:
        """Ascending. Where keys overlap, the first one holds."""
        limits = {
            order: limit.at(order) for key, limit in reversed(orders.items()) for order in orders_in(key)
        }
        return {
            order: limits[order] * (1 if order % 2 or order > self.even_up_to else self.even_factor)
            for order in sorted(limits)
        }


class LimitSet(Section):
    format: Literal[1]
    title: str = Field(min_length=1)
    source: str = Field(min_length=1)
    caveats: tuple[str, ...] = ()
    not_assessed: tuple[str, ...] = ()
    """The standard's clauses that no table covers."""
    short_variation: PositiveLimit = 60
    """The seconds that a dip or a swell may last, and still keep its intervals out of the assessment."""
    extends: str | None = None
    """The built-in set that it adds to."""
    thd_order: Order = HIGHEST_ORDER
    valid_readings: Annotated[int, Strict(), Field(gt=0, le=1008)] | None = None
    event_tables: Literal["prodist", "en50160"] | None = None
    impact_factor: ImpactFactor | None = None
    table: list[LimitTable] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if self.extends is not None and self.extends.lower() not in built_in():
            raise ValueError(f"extends should be one of {', '.join(built_in())}")
        if not self.table and not self.extends:
            raise ValueError("table is missing")
        return self


def built_in() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_limits(name_or_file: str) -> tuple[str, LimitSet]:
    """The set's name and its limits. A built-in name wins over a file of that name."""
    path = Path(name_or_file)
    if name_or_file.lower() in built_in():
        path = _FOLDER / f"{name_or_file.lower()}.toml"
    elif not path.exists() or path.is_dir():
        raise InputError(
            f"there is no limit set or file {name_or_file!r}; choose from: {', '.join(built_in())}"
        )
    try:
        limits = LimitSet.model_validate(read_format_1(path, "limit file"))
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {_mistake(detail)}" for detail in error.errors())) from None
    if path.parent == _FOLDER:
        return path.stem, _translated(limits)
    # A user's prodist.toml must not pass for the built-in set.
    return path.name, _extended(limits, load_limits(limits.extends)[1]) if limits.extends else limits


def _translated(limits: LimitSet) -> LimitSet:
    texts = {"title": say(limits.title), "source": say(limits.source)}
    lists = {key: tuple(map(say, getattr(limits, key))) for key in ("caveats", "not_assessed")}
    return limits.model_copy(update={**texts, **lists})


def _extended(own: LimitSet, base: LimitSet) -> LimitSet:
    update = {key: getattr(own, key) for key in own.model_fields_set}
    update |= {key: getattr(own, key) + getattr(base, key) for key in ("caveats", "not_assessed", "table")}
    return base.model_copy(update=update | {"source": f"{own.source} · {base.title}: {base.source}"})


def _mistake(detail: ErrorDetails) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in detail["loc"])
    key = "".join(steps).removeprefix(".").removesuffix(".[key]")
    if detail["type"] == "extra_forbidden":
        return f"unknown key {key}"
    if detail["type"] == "missing":
        return f"{key} is missing"
    reason = reason_of(detail)
    return f"{key}: {reason}" if key else reason
