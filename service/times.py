"""Times and ranges, as users type them and as messages give them."""

import re
import time
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime, tzinfo

from service.errors import InputError

NEVER_SET_BEFORE = 1_735_689_600
"""2025, in Unix seconds. A controller with no battery boots in 1970."""

FIRST_DATE, LAST_DATE = 1e8, 2.5e11
"""1973 and about 9900. Other seconds are of a recording's own time axis, or no time at all."""

ZONE: ContextVar[tzinfo] = ContextVar("zone", default=UTC)
"""The zone in which a command reads and shows times. It sets this when it loads its configuration."""

FORMS = (
    "2026-03-01, 2026-03-01T08:00-03:00 (in meter.timezone if it has no offset), Unix seconds, "
    "or an age like 24h or 7d"
)
_SECONDS_IN = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_NUMBER = r"\d+(?:\.\d+)?"
_AGE = re.compile(rf"-?({_NUMBER}) ?({'|'.join(_SECONDS_IN)})")
_COMPACT_DATE = r"(?:19|20)\d{6}"
# Python takes any character between date and time, and would read the zone of 2026-03-01-03:00 as 3 o'clock.
_DATE = re.compile(rf"(?:\d{{4}}-\d\d-\d\d|{_COMPACT_DATE})(?P<time>[T ].+)?")
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def find_zone(name: str) -> tzinfo:
    """The zone of an IANA name. Raises ValueError, with the nearest name if there is one."""
    if name == "UTC":
        return UTC
    from zoneinfo import ZoneInfo, available_timezones

    # A system's own files, such as localtime, mean something else on another machine.
    if name not in ("localtime", "posixrules") and not name.startswith(("right/", "posix/")):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    from difflib import get_close_matches

    known = {
        part.lower(): zone for zone in sorted(available_timezones()) for part in (zone, zone.split("/")[-1])
    }
    known.pop("localtime", None)
    near = get_close_matches(name.lower().replace(" ", "_"), known, n=1, cutoff=0.8)
    advice = f"did you mean {known[near[0]]}?" if near else "give an IANA name, such as America/Sao_Paulo"
    raise ValueError(f"{name!r} is not a time zone; {advice}")


def parse_range(
    start: str | None, end: str | None, now: float | None = None, zone: tzinfo | None = None
) -> tuple[float | None, float | None]:
    """The two options in Unix seconds; None for one that is not given. `zone` stands in for `ZONE`."""
    now, zone = time.time() if now is None else now, zone or ZONE.get()
    first = None if start is None else _parse("--from", start, now, zone)
    last = None if end is None else _parse("--to", end, now, zone)
    if first is not None and last is not None and first >= last:
        raise InputError(f"--from ({show_time(first, zone)}) must be before --to ({show_time(last, zone)})")
    return first, last


def _parse(option: str, text: str, now: float, zone: tzinfo) -> float:
    try:
        seconds = _seconds(text.strip(), now, zone)
    except ValueError as error:
        raise InputError(f"{option} {text!r} {error}") from None
    if seconds is None:
        raise InputError(f"{option} {text!r} is not a time; give {FORMS}")
    if not 0 <= seconds < _LATEST:
        raise InputError(f"{option} {text!r} is not within the years 1970 to 9998; Unix times are in seconds")
    return seconds


def _seconds(text: str, now: float, zone: tzinfo) -> float | None:
    if text == "now":
        return now
    if age := _AGE.fullmatch(text):
        return max(now - float(age[1]) * _SECONDS_IN[age[2]], 0.0)
    if re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    if date := _DATE.fullmatch(text.upper()):
        try:
            moment = datetime.fromisoformat(text.upper())
        except ValueError:
            return None
        return moment.timestamp() if moment.tzinfo else _in_zone(moment, zone, whole_day=not date["time"])
    return float(text) if re.fullmatch(_NUMBER, text) else None


def _in_zone(moment: datetime, zone: tzinfo, *, whole_day: bool) -> float:
    """A day begins at its first instant, even where the clocks change at midnight."""
    before, after = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if before.utcoffset() != after.utcoffset() and not whole_day:
        change = "comes twice" if before.timestamp() < after.timestamp() else "does not exist"
        raise ValueError(
            f"{change} in {zone}, where the clocks change; give {before.isoformat()} or {after.isoformat()}"
        )
    # East of Greenwich, 1970 began before Unix time did.
    return max(before.timestamp(), 0.0) if moment.year == 1970 else before.timestamp()


def describe_range(start: float | None, end: float | None) -> str:
    """Words to append to a message, each part with a leading space."""
    bounds = (("from", start), ("before", end))
    return "".join(f" {word} {show_time(bound)}" for word, bound in bounds if bound is not None)


def local(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, ZONE.get())


def show_time(seconds: float, zone: tzinfo | None = None, precision: str = "seconds") -> str:
    """ISO 8601, with its offset."""
    zone = zone or ZONE.get()
    text = datetime.fromtimestamp(seconds, zone).isoformat(timespec=precision)
    return text.replace("+00:00", "Z") if zone is UTC else text


def is_date(seconds: float) -> bool:
    """Whether a recording's time is in Unix seconds, and not on the file's own axis."""
    return FIRST_DATE < seconds < LAST_DATE


def event_start(event_id: str) -> float | None:
    """An id ends in its event's start, in milliseconds."""
    match = re.fullmatch(r".+-([0-9]{1,15})", event_id)
    return int(match[1]) / 1000 if match else None
