"""From a value and its limit to a check with a verdict."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dsp import compliance
from dsp.arrays import Mask, Real
from service.reports.language import later, say
from service.reports.model import Check, Direction, Verdict
from service.reports.quantities import Series

SHARE = later("share of values")
SET_ASIDE = later("the limit is met only because flagged, incomplete or repeated intervals are set aside")


@dataclass(frozen=True)
class Criterion:
    name: str
    title: str
    limit: float | None
    statistic: str
    unit: str = "%"
    direction: Direction = "max"
    order: int | None = None
    lacks: str | None = None
    """The input without which it cannot be decided."""
    always: bool = False
    """Whether one value breaks it, however few there are."""
    scale: float | None = None
    """What the margin is a share of, if not the limit."""


def judge(
    rule: Criterion, phase: str, value: float, count: int, series: Series, doubt: str | None = None
) -> Check:
    """`doubt` says why a value within the limit does not show compliance."""
    sign = 1 if rule.direction == "max" else -1
    beyond = rule.limit is not None and compliance.exceeds(sign * value, sign * rule.limit)
    reason, required = rule.lacks, series.inputs.min_values
    if reason is None and count < required and not (beyond and rule.always):
        reason = say("{count:,} of the {required:,} values needed", count=count, required=required)
        reason += say("; the others are null or absent") if series.used.sum() >= required else ""
    if not beyond:
        reason = reason or doubt
    verdict: Verdict = "insufficient_data"
    margin = None
    if reason is None and rule.limit is not None:
        verdict = "fail" if beyond else "pass"
        if rule.limit:
            margin = 100 * sign * (rule.limit - value) / (rule.scale or rule.limit)
            margin = margin if beyond else max(0.0, margin)
    return Check(
        name=rule.name,
        title=rule.title,
        phase=phase or None,
        value=finite(value),
        limit=rule.limit,
        verdict=verdict,
        unit=rule.unit,
        statistic=rule.statistic,
        direction=rule.direction,
        margin=margin,
        count=count,
        order=rule.order,
        reason=reason,
    )


def doubt_from_flagged(beyond: Mask, values: Real, allowed: float, series: Series) -> str | None:
    """A doubt, if over `allowed` percent are `beyond` when flagged values count only where they are bad.

    Otherwise one more dip in a bad stretch would take that stretch out, and turn a failure into a pass.
    """
    within = ~np.isnan(values) & ~beyond
    bad, good = np.count_nonzero(beyond), np.count_nonzero(within[series.trusted])
    if bad and compliance.exceeds(100 * bad / (bad + good), allowed):
        return say(SET_ASIDE)
    return None


def count_known(values: Real) -> int:
    """In whole intervals, where an interval has a row of values."""
    return int(np.count_nonzero(~np.isnan(values))) // math.prod(values.shape[1:])


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
