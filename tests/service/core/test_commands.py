import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic_core import to_json

from service.core.commands import (
    BackfillRequest,
    CommandError,
    ModeCommand,
    parse_mode_command,
    parse_request,
)


@pytest.mark.parametrize(
    ("payload", "command"),
    [
        (b"MO01", ModeCommand("MO01")),
        (b" mo02\r\n", ModeCommand("MO02")),
        (b"Normal", ModeCommand("MO01")),
        (b'"ALARM"', ModeCommand("MO02")),
        (b'{"mode": "alarm", "id": "a1", "duration": 1.5}', ModeCommand("MO02", "a1", 1.5)),
        (b'{"mode": "MO02", "id": 7, "duration": null}', ModeCommand("MO02", 7)),
    ],
)
def test_forms_of_a_command(payload, command):
    assert parse_mode_command(payload) == command
    assert parse_mode_command(to_json(command)) == command


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        *((junk, "mode must be") for junk in [b"", b"MO03", b"\xff\xfe", b"2", b'["MO02"]', b"{}"]),
        (b'{"mode": "MO02"', "JSON"),
        (b'{"mode": "MO02", "duration": NaN}', "JSON"),
        (b'{"mode": "MO02", "duration": 1e999}', "duration"),
        (b'{"mode": "MO02", "id": "\\ud800"}', "JSON"),
        (b'{"mode":' + b"[" * 1000, "JSON"),
        (b'{"mode": "MO02", "id": {}}', "id must be"),
        (b'{"mode": "MO02", "id": "%s"}' % (b"x" * 129), "id must be"),
        (b"MO02" + b" " * 1021, "1024 bytes"),
    ],
)
def test_junk_is_refused_with_its_cause(payload, cause):
    with pytest.raises(CommandError, match=cause):
        parse_mode_command(payload)


@pytest.mark.parametrize(
    "fields",
    [{"mode": ["MO02"]}, {"durration": 5}, *({"duration": bad} for bad in [0, -1, True, "5", 10**400])],
)
def test_a_refusal_keeps_the_id(fields):
    with pytest.raises(CommandError) as caught:
        parse_mode_command(json.dumps({"mode": "MO02", "id": "a1", **fields}).encode())
    assert caught.value.id == "a1"


anything = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists)
objects = st.fixed_dictionaries({"mode": st.just("alarm") | anything, "id": anything, "duration": anything})


@settings(derandomize=True, deadline=None)
@given(st.binary() | objects.map(lambda fields: json.dumps(fields).encode()))
def test_any_payload_is_a_command_or_a_refusal(payload):
    with suppress(CommandError):
        assert parse_mode_command(payload).mode in ("MO01", "MO02")


def request(**fields):
    return json.dumps(
        {"circuit": "main", "type": "power", "from_seq": 1, "to_seq": 5, "id": 7, **fields}
    ).encode()


def test_the_widest_request():
    assert parse_request(request(from_seq=0, to_seq=10_000)) == BackfillRequest("main", "power", 1, 10_000, 7)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"to_seq": 10_001}, "at most 10000 records"),
        ({"from_seq": 6}, "at least from_seq"),
        *(({"from_seq": bad}, "from_seq must be") for bad in [-1, True, 1.5, "1", None, [1], 2**64]),
        *(({"type": bad}, "type must be") for bad in ["summary", "#", ["power"], None]),
        ({"circuit": {"a": {}}}, "circuit must be"),
        ({"form_seq": 1}, "unknown key"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause_and_id(fields, cause):
    with pytest.raises(CommandError, match=cause) as caught:
        parse_request(request(**fields))
    assert caught.value.id == 7


@pytest.mark.parametrize("payload", [b"", b"[]", b"\xff", b"[" * 1000, request() + b" " * 1024])
def test_junk_is_no_request(payload):
    with pytest.raises(CommandError):
        parse_request(payload)
