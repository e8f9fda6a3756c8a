"""Whether Apprise can use each address and, if that is asked for, whether a message gets there."""

from __future__ import annotations

import asyncio

from service.commissioning.evidence import Finding
from service.config import Config
from service.errors import InputError
from service.outputs.notify.address import Address, Message


async def try_addresses(config: Config, send: bool) -> list[Finding]:
    async def try_one(name: str) -> Finding:
        table, meter = config.notify[name], config.meter.id
        try:
            address = Address(name, table)
        except InputError as error:
            return Finding("notify", f"{error}.", "The meter does not start until this is mended.")
        if not send:
            return Finding("notify", f"notify.{name} has a valid address. `check --notify` sends it a test.")
        body = f"This is a test. Meter {meter} sends alarms here, from severity {table.severity} up."
        if failure := await address.send(Message(f"{meter}: test of notifications", body)):
            remedy = "Check its host, login and token, and this machine's way to it."
            return Finding("notify", f"The test did not get to notify.{name}: {failure}.", remedy)
        return Finding("notify", f"notify.{name} took the test message.")

    return await asyncio.gather(*map(try_one, config.notify))
