"""The password and the certificates, from their files."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import SecretStr

from service.config import MqttConfig
from service.config.mqtt import MAX_PASSWORD, check_password
from service.config.network import is_loopback
from service.config.secrets import read_secret
from service.errors import InputError

if TYPE_CHECKING:
    import ssl

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Credentials:
    password: SecretStr | None
    tls: ssl.SSLContext | None


_loaded: dict[MqttConfig, tuple[object, Credentials]] = {}


def credentials(config: MqttConfig) -> Credentials:
    """Read again when a file has changed, so that a renewal needs no restart.

    A bad file is an InputError the first time. Later the last good ones serve: a meter must not stop for it.
    """
    files = (config.password_file, config.ca_file, config.cert_file, config.key_file)
    stamps = [_stamp(file) for file in files if file]
    known, current = _loaded.get(config, (None, None))
    if current is None:
        current = _load(config)
        if warning := exposure(config):
            log.warning("%s", warning)
    elif stamps != known:
        try:
            current = _load(config)
        except InputError as error:
            log.warning("%s; going on with what was read before", error)
    _loaded[config] = stamps, current
    return current


def exposure(config: MqttConfig) -> str | None:
    """A warning, where the password leaves this machine unencrypted."""
    if not config.has_password or config.tls or is_loopback(config.host):
        return None
    remedy = "the embedded broker has no TLS" if config.embedded else "set mqtt.tls = true"
    return f"the password for {config.address} crosses the network unencrypted; {remedy}"


def _stamp(file: Path) -> tuple[int, ...] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


def _load(config: MqttConfig) -> Credentials:
    password = _password(config.password_file) if config.password_file else config.password
    if not config.tls:
        return Credentials(password, None)
    from service.outputs.mqtt.tls import tls_context

    return Credentials(password, tls_context(config))


def _password(file: Path) -> SecretStr:
    content = read_secret("mqtt.password_file", file, 2 * MAX_PASSWORD)
    try:
        return check_password(SecretStr(content.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")))
    except ValueError as error:
        raise InputError(f"mqtt.password_file {file}: {error}") from None
