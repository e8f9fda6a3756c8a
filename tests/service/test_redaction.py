import json

import pytest
from pydantic import BaseModel, SecretStr

from service.config import load_config
from service.config.redaction import redact, scrub


@pytest.mark.parametrize(
    "document",
    [
        {"mqtt": {"password": "hunter2"}},
        {"mqtt": {"username": "hunter2"}},
        {"mqtt": {"pasword": "hunter2"}},
        {"mqtt": {"password_file": "hunter2"}},
        {"mqtt": [{"pw": "hunter2"}]},
        {"mqqt": {"login": ["hunter2"]}},
        {"web": {"token": ["hunter2"]}},
        {"mqtt": {"host": "mqtts://me:hunter2@broker:8883"}},
        {"mqtt": {"host": "me:a@hunter2@broker"}},
        {"mqtt": {"host": "https://hooks.example/T0/hunter2"}},
        {"mqtt": {"host": "mqtt://broker?key=hunter2"}},
        {"source": {"server": "me:hunter2@crio"}},
        {"source": {"relay": ["sshpass", "-p", "hunter2", "ssh", "myrio"]}},
        {"source": {"command": ["reader", "-phunter2"]}},
    ],
)
def test_a_secret_leaves_the_document_and_a_message_that_quotes_it(document):
    redacted = redact(document)
    assert "hunter2" not in json.dumps(redacted.document)
    assert "hunter2" not in scrub(f"cannot use {document!r}", redacted.secrets)


def test_the_rest_stays():
    document = {
        "source": {"driver": "fpga", "resource": "rio://myrio/RIO0", "ranges": {"VA": [-497, 497]}},
        "circuits": {"main": {"channels": {"va": "Mod1/ai0"}}},
        "calibration": {"Mod1/ai0": {"ratio": "200:5"}},
        "web": {"allowed_hosts": ["meter.lan"], "enabled": True},
    }
    assert redact(document).document == document


def test_a_loaded_configuration():
    config = load_config(None, {"PQMETER_MQTT__USERNAME": "me", "PQMETER_MQTT__PASSWORD": "it's \\ é"})
    redacted = redact(config)
    assert [redacted.document["mqtt"][key] for key in ("password", "port")] == ["***", 1883]
    quoted = json.dumps(config.mqtt.password.get_secret_value())
    assert scrub(f"the meter sent {quoted}", redacted.secrets) == 'the meter sent "***"'


def test_a_new_key_is_secret_by_its_type_alone():
    class Target(BaseModel):
        address: SecretStr | None
        label: str

    class Notices(BaseModel):
        targets: dict[str, list[Target]]

    document = {"targets": {"night": [{"address": "x", "label": "y"}]}}
    assert redact(document, Notices).document == {"targets": {"night": [{"address": "***", "label": "y"}]}}
