"""The switch and a real engine, with each thread's steps taken by hand so that they can cross."""

import asyncio
import itertools

import numpy as np
import pytest

from dsp import Circuit, Engine, Rule
from service.core.mode import ModeRelay, ModeSwitch

RATE = 960


class Meter:
    def __init__(self):
        self.settings, self.posted, self.recorded = [], [], None
        self.switch = ModeSwitch([self.settings.append])
        circuit = Circuit(wiring="1p2w", channels={"va": 0}, nominal_voltage=100, base_period=0.2)
        self.engine = Engine([circuit], RATE, rules=[Rule(name="low", field="v_a", below=90, mode="MO02")])
        self.relay = ModeRelay(self.switch, self.engine, lambda *call: self.posted.append(call))

    def measure(self, volts):
        self.relay.apply_request()
        wave = volts * np.sqrt(2) * np.sin(2 * np.pi * 60 * np.arange(RATE * 2 // 3) / RATE)
        self.recorded = [each["mode"] for each in self.engine.feed([wave]) if each.type == "power"][-1]
        self.relay.report_holds()

    def hear(self):
        while self.posted:
            function, *arguments = self.posted.pop(0)
            function(*arguments)

    def settle(self, volts):
        self.measure(volts)
        self.hear()
        assert self.recorded == self.switch.mode
        return self.recorded


def test_a_rule_is_named_and_its_mode_is_not_the_one_to_save():
    meter = Meter()
    assert [meter.settle(volts) for volts in (100, 50, 100)] == ["MO01", "MO02", "MO01"]
    assert list(map(str, meter.settings)) == ["MO02, set by alarm low", "MO01, set by the end of alarm low"]
    assert [setting.mode for setting in meter.settings] == ["MO01", "MO01"]


@pytest.mark.parametrize("heard", [True, False], ids=["in turn", "crossing"])
@pytest.mark.parametrize(
    "commands", [c for n in (1, 2) for c in itertools.product(("MO01", "MO02"), repeat=n)], ids="-".join
)
def test_the_operator_has_the_last_word(commands, heard):
    meter = Meter()
    meter.measure(50)
    if heard:
        meter.hear()
    for mode in commands:
        meter.switch.set(mode)
    meter.hear()
    assert meter.switch.mode == commands[-1]
    assert [meter.settle(volts) for volts in (50, 100, 50)] == [commands[-1], commands[-1], "MO02"]
    assert meter.settle(100) == meter.settings[-1].mode == commands[-1]


@pytest.mark.parametrize("released", [False, True])
async def test_the_end_of_a_timer_leaves_a_hold_unless_it_was_released(released):
    meter = Meter()
    meter.settle(50)
    if released:
        meter.switch.set("MO01")
    meter.switch.set("MO02", 0.001)
    await asyncio.sleep(0.01)
    assert meter.settings[-1].mode == "MO01"
    assert meter.settle(50) == ("MO01" if released else "MO02")
    assert meter.settle(100) == "MO01"
