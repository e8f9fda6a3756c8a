import pytest
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from service.config import load_config
from service.config.web import WebConfig
from service.errors import InputError
from service.outputs.web.guard import authorize


def test_beyond_loopback_with_no_token_the_page_is_read_only():
    with pytest.raises(HTTPException, match="read-only"):
        authorize(Headers({"content-type": "application/json"}), WebConfig(host="0.0.0.0"), None)


def test_a_bad_token_is_not_quoted():
    with pytest.raises(InputError, match="16 to 256") as refusal:
        load_config(None, {"PQMETER_WEB__TOKEN": "hunter2"})
    assert "hunter2" not in str(refusal.value)
