"""A request's parameters, checked. A bad one is answered with 400."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Collection
from typing import TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request

from dsp.catalog import ENVELOPE, EVENT_KINDS, POWER_NUMBERS

MAX_FIELDS = 16
_NUMBERS = {name for name, field in (ENVELOPE | POWER_NUMBERS).items() if field.is_number}
LONGEST_TREND = 400 * 86_400
_LAST_TIME = 1e11

N = TypeVar("N", int, float)


def fields(request: Request) -> list[str]:
    names = list(dict.fromkeys(request.query_params.get("fields", "").split(",")))
    if len(names) > MAX_FIELDS or not all(re.fullmatch(r"[a-z0-9_]{1,40}", name) for name in names):
        raise HTTPException(400, f"fields must be 1 to {MAX_FIELDS} names with commas between, such as v_a,p")
    for name in names:
        if name not in _NUMBERS:
            raise HTTPException(400, f"{name} is not a numeric field of a power record")
    return names


def time_range(request: Request) -> tuple[float, float]:
    given = request.query_params
    if "last" in given and ("from" in given or "to" in given):
        raise HTTPException(400, "give last, or from and to, not both")
    until = number(request, "to", time.time(), 0.0, _LAST_TIME)
    since = number(request, "from", until - number(request, "last", 600.0, 1, LONGEST_TREND), 0.0, _LAST_TIME)
    if not 0 < until - since <= LONGEST_TREND + 1:
        raise HTTPException(400, f"from must be before to, by at most {LONGEST_TREND // 86_400} days")
    return since, until


def word(request: Request, name: str, words: Collection[str]) -> str:
    """The first is the default."""
    if (word := request.query_params.get(name, next(iter(words)))) not in words:
        raise HTTPException(400, f"{name} must be one of {', '.join(words)}")
    return word


def kinds(request: Request) -> list[str]:
    wanted = [kind for kind in request.query_params.get("kinds", "").split(",") if kind]
    if not all(kind in EVENT_KINDS for kind in wanted):
        raise HTTPException(400, f"kinds must be among {', '.join(EVENT_KINDS)}, with commas between")
    return wanted


def bounds(request: Request) -> tuple[float, float] | None:
    if "from" not in request.query_params and "to" not in request.query_params:
        return None
    since = number(request, "from", -math.inf, 0.0, _LAST_TIME)
    until = number(request, "to", math.inf, 0.0, _LAST_TIME)
    if since >= until:
        raise HTTPException(400, "from must be before to")
    return since, until


def number(request: Request, name: str, default: N, low: float, high: float) -> N:
    if (text := request.query_params.get(name)) is None:
        return default
    try:
        if low <= (value := type(default)(text)) <= high and math.isfinite(value):
            return value
    except ValueError:
        pass
    kind = "a whole number" if isinstance(default, int) else "a number"
    raise HTTPException(400, f"{name} must be {kind} from {low:.0f} to {high:.0f}")
