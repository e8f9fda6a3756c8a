"""Home Assistant's core and MQTT integration, with no web server. Run by tests/checks/home_assistant.py."""

import asyncio
import logging
import math
import os
import signal
import sys
from importlib import import_module
from logging.handlers import BufferingHandler

from homeassistant import config_entries, const, core, loader
from homeassistant.helpers import entity, entity_registry, restore_state, translation
from homeassistant.setup import async_setup_component

METER = "pqmeter/usina.são-joão"
# 127 V and 10 A on each phase, lagging by 60°.
EXPECTED = {
    "main/power/p": 1905,
    "main/power/q": 3810 * math.sin(math.pi / 3),
    "main/power/pf": 0.5,
    "main/power/p_b": 635,
    "geração.1/power/v_ab": 127 * math.sqrt(3),
    "geração.1/power/p": 1905,
    "geração_1/power/p": 1270,
    "idle/power/p": 0,
    "bus/power/frequency": 60,
}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.1)


async def start(folder, port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    entity.async_setup(hass)
    translation.async_setup(hass)
    for name in ("area", "category", "floor", "label", "device", "entity", "issue"):
        await import_module(f"homeassistant.helpers.{name}_registry").async_load(hass)
    await restore_state.async_load(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await hass.config_entries.async_initialize()
    # Only MQTT's set-up dialog needs these, and they would open a port.
    hass.config.components.update({"http", "file_upload"})
    assert await async_setup_component(hass, "mqtt", {})
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="broker",
        data={"broker": "127.0.0.1", "port": port},
        options={},
        source="user",
        unique_id=None,
        version=1,
        minor_version=1,
        discovery_keys={},
    )
    await hass.config_entries.async_add(entry)
    return hass, entry


async def check(hass, entry, pid):
    registry = entity_registry.async_get(hass)

    def states():
        found = {each.unique_id: hass.states.get(each.entity_id) for each in registry.entities.values()}
        return {name.removeprefix(f"{METER}/"): state and state.state for name, state in found.items()}

    await until(lambda: states().get("bus/power/flags") == "clean")
    for each in list(registry.entities.values()):
        registry.async_update_entity(each.entity_id, disabled_by=None)
    await hass.config_entries.async_reload(entry.entry_id)
    await until(lambda: not {None, "unavailable"} & set(states().values()))
    found = states()
    for name, value in EXPECTED.items():
        assert math.isclose(float(found[name]), value, rel_tol=1e-4, abs_tol=1e-6), (name, found[name])
    unknown = {name for name, state in found.items() if state == "unknown"}
    assert unknown == {"idle/power/pf", "idle/power/thd_i"}, unknown
    energy = "main/power/energy_forward"
    await until(lambda: float(states()[energy]) > float(found[energy]))

    alarms = [found[f"alarms/{name}"] for name in ("alarm", "severity", "unacknowledged")]
    assert alarms == ["on", "critical", "2"], alarms
    assert found["mode"] == "MO01"
    choice = {"entity_id": registry.async_get_entity_id("select", "mqtt", f"{METER}/mode"), "option": "MO02"}
    await hass.services.async_call("select", "select_option", choice, blocking=True)
    await until(lambda: states()["mode"] == "MO02")
    os.kill(pid, signal.SIGKILL)
    await until(lambda: set(states().values()) == {"unavailable"})
    return len(found)


async def main(folder, port, pid):
    logging.basicConfig(level=logging.WARNING)
    logging.getLogger("homeassistant").addHandler(complaints := BufferingHandler(10_000))
    hass, entry = await start(folder, int(port))
    try:
        count = await check(hass, entry, int(pid))
        assert not complaints.buffer, "Home Assistant logged the warnings above"
    finally:
        await hass.async_stop(force=True)
    print(f"Home Assistant {const.__version__}: {count} entities, right values, mode set, and no warning")


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
