"""An operator's own login, in place of the meter's."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.times import load_with_zone
from service.errors import InputError

if TYPE_CHECKING:
    from service.config import Config

UsernameOption = Annotated[
    str | None,
    typer.Option(
        "--username",
        metavar="NAME",
        help="Log in to the broker as NAME. The password is asked for, "
        "unless PQMETER_MQTT__PASSWORD or PQMETER_MQTT__PASSWORD_FILE gives it.",
        show_default=False,
    ),
]


def config_for(file: Path | None, username: str | None) -> Config:
    from getpass import getpass

    if username is None:
        return load_with_zone(file)
    environment = {**os.environ, "PQMETER_MQTT__USERNAME": username}
    if not {"PQMETER_MQTT__PASSWORD", "PQMETER_MQTT__PASSWORD_FILE"} & set(environment):
        if not sys.stdin.isatty():
            raise InputError(
                "there is no terminal to ask for the password: "
                "set PQMETER_MQTT__PASSWORD_FILE or PQMETER_MQTT__PASSWORD"
            )
        environment["PQMETER_MQTT__PASSWORD"] = getpass(f"Password of {username}: ")
    return load_with_zone(file, environment)
