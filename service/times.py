"""Times and ranges, as users type them and as messages give them."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from service.errors import InputError

NEVER_SET_BEFORE = 1_735_689_600
"""2025, in Unix seconds. A controller with no battery boots in 1970."""

FORMS = "2026-03-01, 2026-03-01T08:00-03:00 (UTC if it has no zone), Unix seconds, or an age like 24h or 7d"
_SECONDS_IN = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_NUMBER = r"\d+(?:\.\d+)?"
_AGE = re.compile(rf"-?({_NUMBER}) ?({'|'.join(_SECONDS_IN)})")
_COMPACT_DATE = r"(?:19|20)\d{6}"
# Python takes any character between date and time, and would read the zone of 2026-03-01-03:00 as 3 o'clock.
_DATE = re.compile(rf"(?:\d{{4}}-\d\d-\d\d|{_COMPACT_DATE})(?:[T ].+)?")
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def find_zone(name: str) -> tzinfo:
    """The zone of an IANA name. Raises ValueError, with the nearest name if there is one."""
    if name == "UTC":
        return UTC
    from difflib import get_close_matches
    from zoneinfo import ZoneInfo, available_timezones

    # A system's own files, such as localtime, mean something else on another machine.
    if name not in ("localtime", "posixrules") and not name.startswith(("right/", "posix/")):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    known = {
        part.lower(): zone for zone in sorted(available_timezones()) for part in (zone, zone.split("/")[-1])
    }
    known.pop("localtime", None)
    near = get_close_matches(name.lower().replace(" ", "_"), known, n=1, cutoff=0.8)
    advice = f"did you mean {known[near[0]]}?" if near else "give an IANA name, such as America/Sao_Paulo"
    raise ValueError(f"{name!r} is not a time zone; {advice}")


def parse_range(
    start: str | None, end: str | None, now: float | None = None
) -> tuple[float | None, float | None]:
    """The two options in Unix seconds; None for one that is not given."""
    now = time.time() if now is None else now
    first = None if start is None else _parse("--from", start, now)
    last = None if end is None else _parse("--to", end, now)
    if first is not None and last is not None and first >= last:
        raise InputError(f"--from ({show_time(first)}) must be before --to ({show_time(last)})")
    return first, last


def _parse(option: str, text: str, now: float) -> float:
    seconds = _seconds(text.strip(), now)
    if seconds is None:
        raise InputError(f"{option} {text!r} is not a time; give {FORMS}")
    if not 0 <= seconds < _LATEST:
        raise InputError(f"{option} {text!r} is not within the years 1970 to 9998; Unix times are in seconds")
    return seconds


def _seconds(text: str, now: float) -> float | None:
    if text == "now":
        return now
    if age := _AGE.fullmatch(text):
        return max(now - float(age[1]) * _SECONDS_IN[age[2]], 0.0)
    if _DATE.fullmatch(text.upper()):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text.upper())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return None
    return float(text) if re.fullmatch(_NUMBER, text) else None


def describe_range(start: float | None, end: float | None) -> str:
    """Words to append to a message, each part with a leading space."""
    bounds = (("from", start), ("before", end))
    return "".join(f" {word} {show_time(bound)}" for word, bound in bounds if bound is not None)


def show_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}Z"
