"""What a command or a request may say, and the reply to it."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic_core import from_json, to_json

from service.journal.layout import RECORD_TYPES

if TYPE_CHECKING:
    from dsp import Mode

MAX_BYTES = 1024
MAX_ID_LENGTH = 128
MAX_DURATION = 30 * 86_400
MAX_RANGE = 10_000
MAX_SEQ = 2**53

CommandId = str | int | None

_MODES: dict[str, Mode] = {"mo01": "MO01", "normal": "MO01", "mo02": "MO02", "alarm": "MO02"}


class CommandError(Exception):
    """A command that is refused. It carries the command's id, if that could be read."""

    def __init__(self, reason: str, command_id: CommandId = None) -> None:
        super().__init__(reason)
        self.id = command_id


@dataclass(frozen=True, slots=True)
class ModeCommand:
    mode: Mode
    id: CommandId = None
    duration: float | None = None

    def encode(self) -> bytes:
        return to_json(self)


@dataclass(frozen=True, slots=True)
class Request:
    circuit: str
    type: str
    from_seq: int
    to_seq: int
    id: CommandId = None


def parse_mode_command(payload: bytes) -> ModeCommand:
    payload = _trimmed(payload)
    if not payload.startswith((b"{", b'"')):
        return mode_command(payload.decode(errors="replace"))
    fields = _decoded(payload)
    if isinstance(fields, str):
        return mode_command(fields)
    command_id = _checked_id(fields.get("id"))
    # A misspelt duration must not leave the meter in MO02 for ever.
    if fields.keys() - {"mode", "id", "duration"}:
        raise CommandError("unknown key: a command has only mode, id and duration", command_id)
    return mode_command(fields.get("mode"), command_id, fields.get("duration"))


def mode_command(mode: Any, command_id: CommandId = None, duration: Any = None) -> ModeCommand:
    """Check a command's parts, wherever they came from."""
    if not isinstance(mode, str) or mode.lower() not in _MODES:
        raise CommandError("mode must be MO01, MO02, normal or alarm", command_id)
    if duration is not None and (type(duration) not in (int, float) or not 0 < duration <= MAX_DURATION):
        raise CommandError(
            f"duration must be a number of seconds above 0, at most {MAX_DURATION}", command_id
        )
    return ModeCommand(_MODES[mode.lower()], command_id, duration)


def parse_request(payload: bytes) -> Request:
    fields = _decoded(_trimmed(payload))
    if not isinstance(fields, dict):
        raise CommandError("a request is a JSON object with circuit, type, from_seq and to_seq")
    request_id = _checked_id(fields.get("id"))
    if fields.keys() - {"circuit", "type", "from_seq", "to_seq", "id"}:
        raise CommandError(
            "unknown key: a request has only circuit, type, from_seq, to_seq and id", request_id
        )
    if not isinstance(fields.get("circuit"), str):
        raise CommandError("circuit must be the name of a circuit", request_id)
    if fields.get("type") not in RECORD_TYPES:
        raise CommandError(f"type must be one of {', '.join(RECORD_TYPES)}", request_id)
    for key in ("from_seq", "to_seq"):
        if type(fields.get(key)) is not int or not 0 <= fields[key] <= MAX_SEQ:
            raise CommandError(f"{key} must be an integer from 0 to {MAX_SEQ}", request_id)
    # Numbers start at 1, but "from 0" is a natural way to ask for the beginning.
    first, last = max(fields["from_seq"], 1), fields["to_seq"]
    if last < first:
        raise CommandError("to_seq must be at least 1, and at least from_seq", request_id)
    if last - first >= MAX_RANGE:
        raise CommandError(f"a request spans at most {MAX_RANGE} records", request_id)
    return Request(fields["circuit"], fields["type"], first, last, request_id)


def _trimmed(payload: bytes) -> bytes:
    if len(payload) > MAX_BYTES:
        raise CommandError(f"a command or request has at most {MAX_BYTES} bytes")
    return payload.removeprefix(codecs.BOM_UTF8).strip()


def _decoded(payload: bytes) -> Any:
    try:
        return from_json(payload, allow_inf_nan=False)
    except ValueError as error:
        raise CommandError(f"not valid JSON: {error}") from None


def _checked_id(value: Any) -> CommandId:
    if value is None or (type(value) in (str, int) and len(str(value)) <= MAX_ID_LENGTH):
        command_id: CommandId = value
        return command_id
    raise CommandError(f"id must be a string or an integer of at most {MAX_ID_LENGTH} characters")


def reply(command_id: CommandId, error: str | None = None, gone: Sequence[tuple[int, int]] = ()) -> bytes:
    answer = {"id": command_id, "ok": error is None, "error": error}
    return to_json({**answer, "gone": gone} if gone else answer)
