import asyncio
import time

DEADLINE = 45


def wait_until(condition, what, timeout=DEADLINE):
    """Return the condition's first true value. `what` names it in the failure, and may be a function."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


async def until(condition, meanwhile=lambda: None):
    """The same on the event loop, which runs on."""
    async with asyncio.timeout(DEADLINE):
        while not (value := condition()):
            meanwhile()
            await asyncio.sleep(0.005)
    return value
