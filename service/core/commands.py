"""What a mode command, an acknowledgement or a backfill request may say, and the reply to it."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    StrictStr,
    TypeAdapter,
    ValidationError,
    with_config,
)
from pydantic_core import from_json, to_json

from service.core.streams import AUDIT, NO_CIRCUIT, RECORD_TYPES
from service.errors import InputError

MAX_BYTES = 1024
MAX_ID_LENGTH = 128
MAX_NAME_LENGTH = 64
MAX_DURATION = 30 * 86_400
MAX_RANGE = 10_000
MAX_SEQ = 2**53

_MODES = {"mo01": "MO01", "normal": "MO01", "mo02": "MO02", "alarm": "MO02"}
_MUST_BE = {
    "id": f"a string or an integer of at most {MAX_ID_LENGTH} characters",
    "mode": "MO01, MO02, normal or alarm",
    "duration": f"a number of seconds above 0, at most {MAX_DURATION}",
    "event_id": "that of an active alarm",
    "by": f"a name of 1 to {MAX_NAME_LENGTH} printable characters",
    "circuit": "the name of a circuit",
    "type": f"one of {', '.join(RECORD_TYPES)}",
    **dict.fromkeys(("from_seq", "to_seq"), f"an integer from 0 to {MAX_SEQ}"),
}

CommandId = (
    Annotated[StrictStr, Field(max_length=MAX_ID_LENGTH)]
    | Annotated[StrictInt, Field(gt=-(10 ** (MAX_ID_LENGTH - 1)), lt=10**MAX_ID_LENGTH)]
    | None
)
_Seq = Annotated[StrictInt, Field(ge=0, le=MAX_SEQ)]
T = TypeVar("T", "ModeCommand", "AckCommand", "BackfillRequest")


class CommandError(InputError):
    """A command that is refused. It carries the command's id, if that could be read."""

    def __init__(self, reason: str, command_id: CommandId = None) -> None:
        super().__init__(reason)
        self.id = command_id


# A misspelt duration must not leave the meter in MO02 for ever.
@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, slots=True)
class ModeCommand:
    mode: Annotated[Literal["MO01", "MO02"], BeforeValidator(lambda word: _MODES.get(str(word).lower()))]
    id: CommandId = None
    duration: Annotated[float, Field(strict=True, gt=0, le=MAX_DURATION)] | None = None


def _name(name: str) -> str:
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise ValueError
    return name.strip()


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, slots=True)
class AckCommand:
    event_id: StrictStr
    by: Annotated[StrictStr, AfterValidator(_name)] | None = None
    id: CommandId = None


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, slots=True)
class BackfillRequest:
    circuit: StrictStr
    type: Annotated[StrictStr, Field(pattern=f"^({'|'.join(RECORD_TYPES)})$")]
    from_seq: _Seq
    to_seq: _Seq
    id: CommandId = None


_VALIDATORS: dict[type, TypeAdapter[Any]] = {
    each: TypeAdapter(each) for each in (ModeCommand, AckCommand, BackfillRequest)
}


def parse_mode_command(payload: bytes) -> ModeCommand:
    """From a bare word, a JSON string or a JSON object."""
    payload = _trimmed(payload)
    given = _decoded(payload) if payload.startswith((b"{", b'"')) else payload.decode(errors="replace")
    return mode_command(given) if isinstance(given, str) else _validated(ModeCommand, "command", given)


def mode_command(mode: str, duration: float | None = None) -> ModeCommand:
    """From parts that did not come as a payload."""
    return _validated(ModeCommand, "command", {"mode": mode, "duration": duration})


def parse_ack(payload: bytes) -> AckCommand:
    if not isinstance(given := _decoded(_trimmed(payload)), dict):
        raise CommandError("an acknowledgement is a JSON object with event_id, and perhaps by and id")
    return _validated(AckCommand, "command", given)


def ack_command(event_id: str, by: str | None) -> AckCommand:
    """From parts that did not come as a payload."""
    return _validated(AckCommand, "command", {"event_id": event_id, "by": by})


def parse_request(payload: bytes) -> BackfillRequest:
    if not isinstance(given := _decoded(_trimmed(payload)), dict):
        raise CommandError("a request is a JSON object with circuit, type, from_seq and to_seq")
    if given.get("type") == AUDIT[1]:
        given["circuit"] = NO_CIRCUIT
    request = _validated(BackfillRequest, "request", given)
    # Numbers start at 1, but "from 0" is a natural way to ask for the beginning.
    first = max(request.from_seq, 1)
    if request.to_seq < first:
        raise CommandError("to_seq must be at least 1, and at least from_seq", request.id)
    if request.to_seq - first >= MAX_RANGE:
        raise CommandError(f"a request spans at most {MAX_RANGE} records", request.id)
    return replace(request, from_seq=first)


def reply(command_id: CommandId, error: str | None = None, gone: Sequence[tuple[int, int]] = ()) -> bytes:
    answer = {"id": command_id, "ok": error is None, "error": error}
    return to_json({**answer, "gone": gone} if gone else answer)


def _validated(kind: type[T], noun: str, given: dict[str, Any]) -> T:
    """Refuses with one cause, in words that never repeat what the sender wrote."""
    try:
        valid: T = _VALIDATORS[kind].validate_python(given)
    except ValidationError as error:
        wrong = [str(each["loc"][0]) for each in error.errors()]
    else:
        return valid
    if "id" in wrong:
        raise CommandError(f"id must be {_MUST_BE['id']}")
    keys = [field.name for field in fields(kind)]
    if not set(wrong).issubset(keys):
        known = f"{', '.join(keys[:-1])} and {keys[-1]}"
        raise CommandError(f"unknown key: a {noun} has only {known}", given.get("id"))
    raise CommandError(f"{wrong[0]} must be {_MUST_BE[wrong[0]]}", given.get("id"))


def _trimmed(payload: bytes) -> bytes:
    if len(payload) > MAX_BYTES:
        raise CommandError(f"a command or request has at most {MAX_BYTES} bytes")
    return payload.removeprefix(codecs.BOM_UTF8).strip()


def _decoded(payload: bytes) -> Any:
    try:
        return from_json(payload, allow_inf_nan=False)
    except ValueError as error:
        raise CommandError(f"not valid JSON: {error}") from None
