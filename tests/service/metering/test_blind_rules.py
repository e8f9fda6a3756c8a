"""A rule that can never be raised is named in the log."""

import numpy as np
import pytest

from dsp import Circuit, Engine, Rule
from dsp.catalog import RECORDS
from service.metering.blind_rules import lacks, warn_of_blind_rules
from service.metering.plan import Plan


@pytest.mark.parametrize("currents", [True, False])
@pytest.mark.parametrize(
    ("wiring", "phases"), [("1p2w", "a"), ("2p3w", "ab"), ("3p3w", "abc"), ("3p4w", "abc")]
)
def test_no_field_that_the_engine_measures_counts_as_lacking(wiring, phases, currents):
    roles = [kind + phase for kind in "vi"[: 1 + currents] for phase in phases]
    circuit = Circuit(wiring=wiring, channels={role: row for row, role in enumerate(roles)})
    wave = 120 * np.pi * np.arange(4 * 2400) / 2400
    samples = [
        (180 - n) * np.sin(wave - "abc".index(role[1]) * 2 * np.pi / 3) for n, role in enumerate(roles)
    ]
    engine = Engine([circuit], 2400, profiles=True)
    results = engine.feed(samples) + engine.finish()
    assert {"power", "harmonics", "interval", "profile"} <= {each.type for each in results}
    assert not {
        (each.type, name)
        for each in results
        if each.type != "event"
        for name, field in RECORDS[each.type].fields.items()
        if field.type in ("number", "integer") and each.get(name) is not None and lacks(circuit, field)
    }


def test_only_the_rules_that_no_circuit_serves_are_named(caplog):
    circuits = [
        Circuit(name="one", wiring="1p2w", channels={"va": 0, "ia": 3}),
        Circuit(name="bus", wiring="3p3w", channels={"va": 0, "vb": 1, "vc": 2}),
    ]
    rules = [
        Rule(name="somewhere", field="v_b", above=1),
        Rule(name="phase", field="v_b", above=1, circuits=["one"]),
        Rule(name="power", field="p", above=1, circuits=["bus"]),
        Rule(name="neutral", field="i_n", above=1),
        Rule(name="flicker", field="pst_b", above=1),
        Rule(name="h19", field="subgroup_v_a", order=19, above=1),
        Rule(name="h23", field="subgroup_v_a", order=23, above=1),
        Rule(name="dip", event="dip"),
    ]
    warn_of_blind_rules(rules, Plan([], circuits, 60, {}), 2400)
    assert caplog.messages == [
        "[alarms.phase] cannot be raised: v_b is not measured on one",
        "[alarms.power] cannot be raised: p is not measured on bus",
        "[alarms.neutral] cannot be raised: i_n is not measured on one, bus",
        "[alarms.flicker] cannot be raised: pst_b is not measured on one, bus",
        "[alarms.h23] cannot be raised: order 23 is not below half the sample rate of 2400 Hz",
    ]
