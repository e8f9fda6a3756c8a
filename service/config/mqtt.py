"""The `[mqtt]` table."""

from __future__ import annotations

import re
from difflib import get_close_matches
from importlib.util import find_spec
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, SecretStr, field_validator, model_validator

from dsp.catalog import ENVELOPE, HEADLINE, RECORDS
from service.config.base import ConfigPath, Section, unset_if_empty
from service.config.network import Host, Port, address_of, is_loopback

PLAIN_PORT = 1883
TLS_PORT = 8883
MAX_PASSWORD = 8192
"""Bytes: room for the tokens that some brokers take as passwords."""
PASSWORD_KEYS = ("password", "password_file")
_TLS_KEYS = ("ca_file", "cert_file", "key_file")


def _username(name: str) -> str:
    if not name.isprintable() or len(name) > 256:
        raise ValueError("should be at most 256 printable characters")
    return name


def check_password(password: SecretStr) -> SecretStr:
    text = password.get_secret_value()
    if not text:
        raise ValueError("the password is empty")
    # NULs come from UTF-16, and surrogates from bytes that could not be decoded.
    if re.search(r"[\x00\ud800-\udfff]", text):
        raise ValueError("the password is not UTF-8 text")
    if "\r" in text or "\n" in text:
        raise ValueError("the password should be one line of text")
    if len(text.encode()) > MAX_PASSWORD:
        raise ValueError(f"the password is longer than {MAX_PASSWORD} bytes")
    return password


class MqttConfig(Section):
    """Its files are read only on connecting, so `analyze` and `export` need no access to secrets."""

    model_config = ConfigDict(hide_input_in_errors=True)

    embedded: bool = False
    host: Host = "127.0.0.1"
    username: Annotated[str, AfterValidator(_username)] | None = None
    password: Annotated[SecretStr, AfterValidator(check_password)] | None = None
    password_file: ConfigPath | None = None
    ca_file: ConfigPath | None = None
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None
    tls: bool = False
    port: Port = PLAIN_PORT
    backfill_rate: float = Field(default=100.0, ge=1)
    fields: tuple[str, ...] | None = None
    """Of live `power` records; None for all."""
    harmonics_every: Annotated[float, Field(ge=0)] | None = None

    @property
    def address(self) -> str:
        return address_of(self.host, self.port)

    @property
    def has_password(self) -> bool:
        return self.password is not None or self.password_file is not None

    _empty_is_unset = field_validator("username", *PASSWORD_KEYS, *_TLS_KEYS, mode="before")(unset_if_empty)

    @field_validator("fields", mode="before")
    @classmethod
    def _power_fields(cls, given: Any) -> tuple[str, ...] | None:
        if given in (None, "all"):
            return None
        names = [given] if given == "headline" else given
        if not (names and isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
            raise ValueError('should be "headline", "all", or a list of fields such as ["p", "v_a"]')
        known = ["headline", *RECORDS["power"].fields, *ENVELOPE]
        for name in names:
            if name not in known:
                close = get_close_matches(name.lower(), known, n=1)
                hint = f"did you mean {close[0]}?" if close else "`pqmeter schema power` lists them"
                raise ValueError(f"{name!r} is not a field of power records; {hint}")
        return tuple(field for name in names for field in (HEADLINE if name == "headline" else [name]))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        # Defaults that depend on other keys; the model is frozen to everyone else.
        if "tls" not in self.model_fields_set:
            object.__setattr__(self, "tls", any(getattr(self, key) for key in _TLS_KEYS))
        if "port" not in self.model_fields_set and self.tls:
            object.__setattr__(self, "port", TLS_PORT)
        self._check_login()
        self._check_tls()
        if self.embedded:
            self._check_embedded()
        return self

    def _check_login(self) -> None:
        if self.password is not None and self.password_file:
            raise ValueError("give password or password_file, not both")
        if self.has_password and not self.username:
            raise ValueError("a password needs a username")

    def _check_tls(self) -> None:
        for key in _TLS_KEYS:
            if getattr(self, key) and not self.tls:
                raise ValueError(f"{key} has no use with tls = false")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")

    def _check_embedded(self) -> None:
        if find_spec("amqtt") is None:
            raise ValueError(
                "this installation has no embedded broker, which the ARM bundle leaves out; give --config "
                "a file that sets mqtt.embedded to false and names another broker in mqtt.host"
            )
        if self.tls:
            raise ValueError("the embedded broker has no TLS; for another broker, set mqtt.embedded to false")
        if not self.has_password and not is_loopback(self.host):
            raise ValueError(
                "with no username and password the embedded broker lets anyone in, so it listens only on "
                f"loopback, not on {self.host}; give mqtt.username and mqtt.password_file, "
                "or, to use a broker that runs there, set mqtt.embedded to false"
            )
        if self.username and not self.has_password:
            raise ValueError("the embedded broker needs a password for its username")
