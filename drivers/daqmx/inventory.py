"""Which modules NI-DAQmx sees."""

from __future__ import annotations

import threading
from contextlib import ExitStack, closing

import nidaqmx
from nidaqmx.system import System

from drivers.daqmx.errors import explained


def inventory(server: str | None) -> tuple[str, dict[str, str]]:
    """The driver's version, and each device's product by its name. It reserves nothing."""
    with ExitStack() as stack, explained("NI-DAQmx, listing the modules"):
        if server:
            from drivers.daqmx.remote import GrpcChannel

            link = stack.enter_context(closing(GrpcChannel(server, threading.Event())))
            system = System.remote(nidaqmx.GrpcSessionOptions(link, ""))
        else:
            system = System.local()
        products = {device.name: device.product_type for device in system.devices}
        return ".".join(map(str, system.driver_version)), products
