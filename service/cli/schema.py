"""`pqmeter schema`."""

from typing import Annotated

import typer

from service.errors import InputError


def schema(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="TYPE",
            help="power, summary, harmonics, interval, profile, event, diagnosis, dc, signal, yield, "
            "yield_profile, audit, health, info, live_power, "
            "reply or alarms.",
        ),
    ],
) -> None:
    """Print the JSON Schema of a record or a message. `modbus` prints the map of registers as CSV."""
    if kind == "modbus":
        from service.outputs.modbus.layout import map_csv

        print(map_csv(), end="")
        return

    from service.schemas import TYPES, schema_text

    if kind not in TYPES:
        raise InputError(f"there is no schema for {kind!r}; the types are {', '.join(TYPES)}, modbus")
    print(schema_text(kind), end="")
