"""Tells whatever supervises the daemon, systemd or the SysV script, that it is still working."""

from __future__ import annotations

import asyncio
import itertools
import logging
import os
import socket
from collections.abc import Callable

log = logging.getLogger(__name__)

HEARTBEAT_VARIABLE = "HEARTBEAT_FILE"
# Two beats in a row may be missed before the supervisor restarts the meter.
BEATS_PER_TIMEOUT = 4
DEFAULT_TIMEOUT = 30.0


async def supervised(alive: Callable[[], bool]) -> None:
    """Report ready, beat while `alive()`, and report stopping when cancelled. Returns if nobody listens."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    heartbeat = os.environ.get(HEARTBEAT_VARIABLE, "")
    if not address and not heartbeat:
        return
    timeout = _timeout()
    reported: set[str] = set()

    def attempt(send: Callable[[str, str], None], target: str, text: str) -> None:
        if not target:
            return
        try:
            send(target, text)
        except (OSError, ValueError) as error:
            if target not in reported:
                reported.add(target)
                log.warning("Cannot report to the supervisor through %s: %s", target, error)

    attempt(_notify, address, "READY=1")
    try:
        if timeout is None and not heartbeat:
            await asyncio.Event().wait()
        for beat in itertools.count():
            if _holds(alive):
                attempt(_notify, address, "WATCHDOG=1")
                # The script looks for a change of content, so the system clock plays no part.
                attempt(_write, heartbeat, f"{os.getpid()} {beat}\n")
            await asyncio.sleep((timeout or DEFAULT_TIMEOUT) / BEATS_PER_TIMEOUT)
    finally:
        attempt(_notify, address, "STOPPING=1")


def _timeout() -> float | None:
    """Seconds of silence that the supervisor allows this process, if it set a limit."""
    pid = str(os.getpid())
    try:
        microseconds = int(os.environ.get("WATCHDOG_USEC", ""))
    except ValueError:
        return None
    return microseconds / 1e6 if microseconds > 0 and os.environ.get("WATCHDOG_PID", pid) == pid else None


def _holds(alive: Callable[[], bool]) -> bool:
    try:
        return alive()
    except Exception as error:  # A missed beat gets a restart; an exception here would stop the measuring.
        log.exception("Cannot tell whether measuring goes on: %r", error)
        return False


def _notify(address: str, message: str) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def _write(path: str, text: str) -> None:
    # Overwritten in place, so that a reader never finds it empty. The text never gets shorter.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o644)
    try:
        os.write(descriptor, text.encode())
    finally:
        os.close(descriptor)
