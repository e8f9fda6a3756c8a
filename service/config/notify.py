"""`[notify.NAME]`: one address that is told of alarms."""

from __future__ import annotations

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, SecretStr, field_validator, model_validator

from dsp.catalog import Severity
from service.config.base import ConfigPath, Section, unset_if_empty


def _plain(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("this name goes into health: use 1 to 64 letters, digits, '_' or '-'")
    return name


AddressName = Annotated[str, AfterValidator(_plain)]


class NotifyConfig(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: SecretStr | None = None
    url_file: ConfigPath | None = None
    severity: Severity = "warning"

    _empty_is_unset = field_validator("url", "url_file", mode="before")(unset_if_empty)

    @field_validator("url_file", mode="before")
    @classmethod
    def _not_an_address(cls, value: Any) -> Any:
        # A path is shown in errors and in the audit trail.
        if "://" in str(value):
            raise ValueError("should name a file; give the address itself as `url`")
        return value

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise ValueError("give either url or url_file")
        return self
