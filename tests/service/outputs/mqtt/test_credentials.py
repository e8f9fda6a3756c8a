import pytest

from service.config import MqttConfig, load_config
from service.errors import InputError
from service.outputs.mqtt.credentials import credentials
from tests.support.secured import Authority

SECRET = "8675309"


@pytest.fixture
def load(tmp_path):
    def load(text="", **variables):
        (tmp_path / "meter.toml").write_text(f"[mqtt]\n{text}\n")
        environment = {f"PQMETER_MQTT__{key.upper()}": value for key, value in variables.items()}
        return load_config(tmp_path / "meter.toml", environment).mqtt

    return load


def password(config):
    secret = credentials(config).password
    return secret and secret.get_secret_value()


@pytest.mark.parametrize("text", [SECRET, f"[{SECRET}]", f'{{"a": {SECRET}}}', f" {SECRET} "])
def test_a_password_from_the_environment_is_taken_as_it_is_and_not_shown(load, text):
    config = load("username = 'u'", password=text)
    assert password(config) == text
    assert SECRET not in f"{config} {config!r} {config.model_dump_json()} {credentials(config)}"


@pytest.mark.parametrize(
    ("text", "variables", "message"),
    [
        (f"username = 'u'\npassword = {SECRET}", {}, "mqtt.password: should be a valid string"),
        (f"username = 'u'\npassword = ['{SECRET}']", {}, "mqtt.password: "),
        (f"password = '{SECRET}", {}, "not valid TOML"),
        (f"pasword = '{SECRET}'", {}, "did you mean password"),
        (f"password = '{SECRET}'", {}, "needs a username"),
        (f"username = 'u'\npassword = '{SECRET}'\npassword_file = 'f'", {}, "not both"),
        (f"host = 'mqtt://u:{SECRET}@broker'", {}, "no scheme"),
        ("username = 'u'", {"password": f"{SECRET}\n"}, "one line"),
        ("username = 'u'", {"password": f"{SECRET}\udce9"}, "mqtt.password: "),
        ("username = 'u'", {"password": SECRET * 2000}, "longer than"),
        ("tls = false\nca_file = 'f'", {}, "no use with tls = false"),
        ("key_file = 'f'", {}, "needs a cert_file"),
        ("embedded = true\ntls = true", {}, "has no TLS"),
        ("embedded = true\nhost = '0.0.0.0'\nusername = 'u'", {"password": ""}, "only on loopback"),
        ("backfill_rate = 0.5", {}, "mqtt.backfill_rate = 0.5"),
    ],
)
def test_mistakes_are_named_without_the_password(load, text, variables, message):
    with pytest.raises(InputError, match=message) as error:
        load(text, **variables)
    assert SECRET not in str(error.value)


def test_tls_and_its_port_follow_from_a_certificate(load):
    assert (load().tls, load().port) == (False, 1883)
    assert (load("ca_file = 'f'").tls, load("ca_file = 'f'").port) == (True, 8883)
    assert load("tls = true\nport = 1883").port == 1883


def test_an_operators_login_replaces_the_meters(load):
    meters = "username = 'plant1'\npassword_file = 'unreadable'"
    assert password(load(meters, username="operator", password="own")) == "own"
    assert password(load(meters, username="operator")) is None
    assert load(meters, username="plant1").password_file.name == "unreadable"


@pytest.mark.parametrize("content", ["pass é ", "pass é \n", "\ufeffpass é \r\n"])
def test_a_password_file_loses_only_its_line_end(load, tmp_path, content):
    (tmp_path / "secret").write_bytes(content.encode())
    assert password(load("username = 'u'\npassword_file = 'secret'")) == "pass é "


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n", "is empty"),
        (f"{SECRET}\nmore".encode(), "one line"),
        (SECRET.encode("utf-16"), "not UTF-8"),
        (SECRET.encode() + b"\xe9", "not UTF-8"),
        (SECRET.encode() * 9000, "longer than"),
    ],
    ids=["empty", "two lines", "UTF-16", "Latin-1", "huge"],
)
def test_a_bad_password_file(load, tmp_path, content, message):
    (tmp_path / "secret").write_bytes(content)
    with pytest.raises(InputError, match=f"mqtt.password_file .*secret: .*{message}") as error:
        credentials(load("username = 'u'\npassword_file = 'secret'"))
    assert SECRET not in str(error.value)


def test_bad_certificate_files_are_named(load, tmp_path):
    ca = Authority(tmp_path)
    ca.issue("one"), ca.issue("two")
    for text, message in {
        "ca_file = 'absent'": "mqtt.ca_file .*absent: No such file",
        "ca_file = '.'": "not a regular file",
        "ca_file = 'one.key'": "holds no certificate",
        "cert_file = 'one.pem'\nkey_file = 'absent'": "mqtt.key_file .*absent: No such file",
        "cert_file = 'one.pem'": "with its private key in the same file or in mqtt.key_file",
        "cert_file = 'one.pem'\nkey_file = 'two.key'": "two.key is not this certificate's",
    }.items():
        with pytest.raises(InputError, match=message):
            credentials(load(text))


def test_a_renewed_file_is_taken_up_and_a_lost_one_stops_nothing(tmp_path, caplog):
    file = tmp_path / "secret"
    config = MqttConfig(username="u", password_file=file)
    for text in ("old", "renewed"):
        file.write_text(text)
        assert password(config) == text
    file.unlink()
    assert password(config) == password(config) == "renewed"
    assert caplog.text.count("cannot read mqtt.password_file") == 1


@pytest.mark.parametrize(
    ("settings", "warnings"),
    [
        ({"host": "broker.example"}, 1),
        ({"host": "0.0.0.0", "embedded": True}, 1),
        ({"host": "broker.example", "tls": True}, 0),
        ({"host": "localhost"}, 0),
    ],
)
def test_one_warning_for_a_password_in_the_clear(settings, warnings, caplog):
    config = MqttConfig(username="warned", password=SECRET, **settings)
    credentials(config), credentials(config)
    assert caplog.text.count("unencrypted") == warnings
    assert SECRET not in caplog.text
