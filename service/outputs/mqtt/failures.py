"""What can go wrong with a broker, and how to say it."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeGuard

from aiomqtt import MqttError
from aiomqtt.exceptions import MqttConnectError

from service.config import MqttConfig
from service.config.mqtt import PLAIN_PORT, TLS_PORT
from service.errors import first_of

if TYPE_CHECKING:
    import ssl

_BAD_LOGIN = (134, 135)
# OpenSSL's X509_V_ERR numbers.
_OUT_OF_DATE = (9, 10)
_WRONG_NAME = (62, 64)
_CLOSED = ("Disconnected during message iteration", "The client is not currently connected.")


class NoAnswer(MqttError):
    def __init__(self) -> None:
        super().__init__("no answer")


class HungUp(MqttError):
    def __init__(self) -> None:
        super().__init__("connection closed")


class Mismatch(MqttError):
    """A broker is there, but it and the settings do not agree."""

    def __init__(self, explanation: str, cause: MqttError) -> None:
        super().__init__(explanation)
        self.problem = "login_refused" if _is_bad_login(cause) else "tls_mismatch"
        """The word for `health`."""


class Refused(Exception):
    """The broker would not take one message. No MqttError, since the connection is as good as before."""

    def __init__(self, topic: str, why: str, remedy: str = "check the meter's rights there") -> None:
        super().__init__(f"the broker refused a message on {topic} ({why})")
        self.topic = topic
        self.why = why
        self.remedy = remedy


def reason(error: BaseException) -> str:
    """The library's error in plain words."""
    error = first_of(error)
    text = str(error) if isinstance(error, Mismatch) else str(error).rpartition("] ")[2]
    return "connection closed" if text in _CLOSED else text


def mismatch(error: MqttError, config: MqttConfig) -> str | None:
    """Which settings a failure to connect points to, if any."""
    cause = error.__context__
    if _is_bad_login(error):
        if not config.username:
            return f"{error.rc}; it refused the login: it wants mqtt.username and a password"
        hint = "check mqtt.username and the password" if config.has_password else "no password was given"
        return f"{error.rc}; it refused the login of {config.username}: {hint}"
    hung_up = isinstance(error, HungUp) and not config.embedded
    if not config.tls:
        hint = f"if this port speaks TLS, as {TLS_PORT} usually does, set mqtt.tls = true"
        return f"it hung up: {hint}" if hung_up else None
    import ssl

    if isinstance(cause, ssl.SSLCertVerificationError):
        return _certificate_problem(cause, config)
    if isinstance(cause, ssl.SSLError | ConnectionResetError):
        detail = (getattr(cause, "reason", None) or "connection closed").lower().replace("_", " ")
        if "certificate" in detail or "unknown ca" in detail:
            return f"TLS failed, {detail}: {_about_our_certificate(config)}"
        plain = f"; {PLAIN_PORT} is usually the port without" if config.port == PLAIN_PORT else ""
        return f"TLS failed, {detail}: check that this port speaks TLS{plain}"
    # TLS 1.3 turns a client away only after the handshake.
    return f"it hung up after the TLS handshake: {_about_our_certificate(config)}" if hung_up else None


def _is_bad_login(error: MqttError) -> TypeGuard[MqttConnectError]:
    return isinstance(error, MqttConnectError) and error.rc in _BAD_LOGIN


def _certificate_problem(error: ssl.SSLCertVerificationError, config: MqttConfig) -> str:
    if error.verify_code in _WRONG_NAME:
        return f"its certificate is not for the host name {config.host}: set mqtt.host to a name that it has"
    if error.verify_code in _OUT_OF_DATE:
        return f"its {error.verify_message}: renew it, or set this machine's clock"
    authority = f"the CA in {config.ca_file}" if config.ca_file else "this system's CAs"
    return f"its certificate is not trusted by {authority}, {error.verify_message}: check mqtt.ca_file"


def _about_our_certificate(config: MqttConfig) -> str:
    if config.cert_file:
        return f"it may not accept the client certificate {config.cert_file}"
    return "it may want a client certificate, in mqtt.cert_file and mqtt.key_file"
