"""The TLS context. OpenSSL is loaded only for a broker that needs it."""

import ssl
from pathlib import Path
from typing import NoReturn

from service.config import MqttConfig
from service.config.secrets import read_secret
from service.errors import InputError


class _Socket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        # paho leaves the socket of a failed handshake to the garbage collector.
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def tls_context(config: MqttConfig) -> ssl.SSLContext:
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
