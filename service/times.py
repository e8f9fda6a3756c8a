"""Times and ranges as messages give them."""

from datetime import UTC, datetime

NEVER_SET_BEFORE = 1_735_689_600
"""2025, in Unix seconds. A controller with no battery boots in 1970."""


def describe_range(start: float | None, end: float | None) -> str:
    """Words to append to a message, each part with a leading space."""
    bounds = (("from", start), ("before", end))
    return "".join(f" {word} {show_time(bound)}" for word, bound in bounds if bound is not None)


def show_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}Z"
