"""`[web]`: the page and its API."""

from __future__ import annotations

import re
from typing import Any, Literal, Self

from pydantic import ConfigDict, SecretStr, model_validator

from service.config.base import ConfigPath, Section
from service.config.network import Host, Port, address_of, is_loopback

MAX_TOKEN = 256


def check_token(token: object) -> str:
    # Long enough not to be guessed, and fit for a header.
    if not isinstance(token, str) or not re.fullmatch(rf"[!-~]{{16,{MAX_TOKEN}}}", token):
        raise ValueError(f"the token should be text of 16 to {MAX_TOKEN} ASCII characters, with no spaces")
    return token


class WebConfig(Section):
    """`token_file` is read only by the daemon."""

    model_config = ConfigDict(hide_input_in_errors=True)

    enabled: bool = True
    host: Host = "127.0.0.1"
    port: Port = 8080
    token: SecretStr | None = None
    token_file: ConfigPath | None = None
    allowed_hosts: tuple[Host, ...] = ()
    report_limits: ConfigPath | None = None
    """A limit file that the page offers for its reports, beside the built-in sets."""

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the page."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{address_of(host, self.port)}/"

    @property
    def mode_access(self) -> Literal["open", "token", "read_only"]:
        if self.token is not None or self.token_file is not None:
            return "token"
        return "open" if is_loopback(self.host) else "read_only"

    @model_validator(mode="before")
    @classmethod
    def _check_token(cls, table: Any) -> Any:
        # Checked with the whole table, since the message about a single key quotes its value.
        if not isinstance(table, dict):
            return table
        # The environment has no other way to take back what the file says.
        table = {key: value for key, value in table.items() if value != "" or not key.startswith("token")}
        if "token" in table:
            check_token(table["token"])
        return table

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token is not None and self.token_file is not None:
            raise ValueError("give token or token_file, not both")
        return self
