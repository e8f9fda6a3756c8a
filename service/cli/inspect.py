"""pqmeter inspect: what a recording holds."""

import json
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from service.cli.options import JsonOption
from service.cli.progress import opening
from service.cli.readout import UNDEFINED, moment
from service.cli.recording import FilesArgument, ObservationOption, RateOption
from service.times import is_date


def inspect(
    file: FilesArgument,
    rate: RateOption = None,
    as_json: JsonOption = False,
    observation: ObservationOption = None,
) -> None:
    """List a recording's channels, units, rate and length, and the roles that would be guessed.

    Of a PQDIF file, also list the observations.
    """
    from service.recordings.inspection import inspect_recording

    with opening() as advance_to:
        found = inspect_recording(file, rate, advance_to, observation)
    text = json.dumps(found) if as_json else "\n".join(_visible(line).rstrip() for line in _lines(found))
    sys.stdout.buffer.write(f"{text}\n".encode(sys.stdout.encoding, "backslashreplace"))
    sys.stdout.flush()


def _visible(text: str) -> str:
    """With control characters spelt out, so that a file cannot steer the terminal."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)


def _number(value: float | None, unit: str = "", digits: int = 7) -> str:
    return UNDEFINED if value is None else f"{value:.{digits}g} {unit}".rstrip()


def _lines(found: Mapping[str, Any]) -> Iterator[str]:
    start = found["start"]
    yield f"Format  {found['format']}"
    if "observations" in found:
        yield ""
        yield from _observations(found["observations"])
        yield ""
        if found["observation"] is None:
            yield from found["notes"]
            return
        yield f"Observation {found['observation']}"
    yield f"Start   {moment(start) if start and is_date(start) else _number(start, 's')}"
    yield f"Rate    {_number(found['rate'], 'Hz')}"
    yield f"Length  {_number(found['samples'], 'samples', 15)}, {_number(found['duration'], 's')}"
    if found["line_frequency"]:
        yield f"Mains   {_number(found['line_frequency'], 'Hz')}, as declared"
    yield f"Wiring  {found['wiring'] or UNDEFINED}"
    yield ""
    yield from _table(found)
    for text in filter(None, [found["doubt"] and f"Roles: {found['doubt']}", *found["notes"]]):
        yield ""
        yield from text.split("\n")


def _observations(observations: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["Observation", "Start", "Holds", "Channels", "Name"]]
    for each in observations:
        holds = ", ".join(each["holds"])
        rows.append([str(each["number"]), moment(each["start"]), holds, str(each["channels"]), each["name"]])
    return _aligned(rows, "><<><")


def _table(found: Mapping[str, Any]) -> Iterator[str]:
    roles = {name: role for role, name in found["roles"].items()}
    rows = [["Channel", "Unit", "Phase", "RMS", "Role"]]
    for each in found["channels"]:
        labels = (_visible(each[key] or UNDEFINED) for key in ("name", "unit", "phase"))
        rows.append([*labels, _number(each["rms"], digits=5), roles.get(each["name"], "")])
    return _aligned(rows, "<<<><")


def _aligned(rows: list[list[str]], sides: str) -> Iterator[str]:
    widths = [min(60, max(map(len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True))
