"""The password and the certificates, from their files."""

from __future__ import annotations

import logging
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from pydantic import SecretStr

from service.config import MqttConfig
from service.config.mqtt import MAX_PASSWORD, check_password
from service.config.network import is_loopback
from service.config.secrets import read_secret
from service.errors import InputError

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
    return Credentials(password, _context(config) if config.tls else None)


def _password(file: Path) -> SecretStr:
    content = read_secret("mqtt.password_file", file, 2 * MAX_PASSWORD)
    try:
        return check_password(SecretStr(content.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")))
    except ValueError as error:
        raise InputError(f"mqtt.password_file {file}: {error}") from None


class _Socket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        # paho leaves the socket of a failed handshake to the garbage collector.
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _context(config: MqttConfig) -> ssl.SSLContext:
    """Verifies the chain and the host name, always. A given CA replaces the system's."""
    # OpenSSL's errors do not say which file is missing.
    for key in ("ca_file", "cert_file", "key_file"):
        if file := getattr(config, key):
            read_secret(f"mqtt.{key}", file, 0)
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError:
        raise InputError(f"mqtt.ca_file {config.ca_file} holds no certificate in PEM format") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.sslsocket_class = _Socket
    if config.cert_file:
        _identify(context, config.cert_file, config.key_file)
    return context


def _identify(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    def no_prompt() -> NoReturn:
        raise InputError(f"the key in {key or certificate} is encrypted; store it with no passphrase")

    try:
        context.load_cert_chain(certificate, key, password=no_prompt)
    except OSError as error:
        code = getattr(error, "reason", None)
        if code in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            problem = f"the key in {key or certificate} is not this certificate's"
        elif code == "EE_KEY_TOO_SMALL":
            problem = "its key is too short to be safe"
        else:
            place = f"mqtt.key_file {key}" if key else "the same file or in mqtt.key_file"
            problem = f"should be a certificate in PEM format, with its private key in {place}"
        raise InputError(f"mqtt.cert_file {certificate}: {problem}") from None
