"""Checks of the public API's arguments. Each raises a ValueError that names the argument."""

from __future__ import annotations

import math
from typing import Any, get_args


def check_choice(name: str, value: object, choices: object) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(str, get_args(choices)))}, not {value!r}")


def check_number(name: str, value: Any, *, infinite: bool = False) -> None:
    """NaN, text, None and booleans are refused, and so are infinities unless `infinite`."""
    try:
        valid = not (isinstance(value, bool) or math.isnan(value)) and (infinite or math.isfinite(value))
    except (TypeError, OverflowError):
        valid = False
    if not valid:
        raise ValueError(f"{name} must be a {'' if infinite else 'finite '}number, not {value!r}")


def check_index(name: str, value: Any) -> None:
    check_number(name, value)
    if value < 0 or value != int(value):
        raise ValueError(f"{name} must be a whole number from 0 up, not {value!r}")


def check_name(value: object) -> None:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"name must be text that is not empty, not {value!r}")


def check_type(name: str, value: object, wanted: type) -> None:
    if not isinstance(value, wanted):
        raise ValueError(f"{name} must be a {wanted.__name__}, not {type(value).__name__}")
