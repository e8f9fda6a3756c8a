"""Known phasors go through the real engine. A remedy is right if following it gives back the true plant."""

import cmath
import math
import random
import re
from datetime import UTC, datetime

import numpy as np
import pytest

import dsp
from service.commissioning.diagnosis import diagnose, diagnose_clock
from service.commissioning.evidence import Evidence, RoleInput
from service.commissioning.modules import Inventory, fragile_inputs

RATE = 2400
ROOT3 = math.sqrt(3)
STAR = {"a": 0, "b": -120, "c": 120}
# The wiring, its roles, and its phases' angles.
LAYOUTS = {
    "3p4w": ("3p4w", "va vb vc ia ib ic", STAR),
    "3p3w": ("3p3w", "va vb vc ia ib ic", STAR),
    "aron": ("3p3w", "vab vbc ia ic", STAR),
    "2p3w": ("2p3w", "va vb ia ib", {"a": 0, "b": -120}),
    "split": ("2p3w", "va vb ia ib", {"a": 0, "b": 180}),
    "1p2w": ("1p2w", "va ia", {"a": 0}),
}
LAGS = [0, 36.87, -36.87, 180, 143.13, -143.13]


def polar(rms, angle):
    return cmath.rect(rms, math.radians(angle))


def plant(layout, lag=0, amperes=20, between=None):
    """Each role's phasor. `between` adds loads between lines, as {"ab": (amperes, lag)}."""
    _, roles, angles = LAYOUTS[layout]
    lags, sizes = (np.broadcast_to(each, len(angles)) for each in (lag, amperes))
    out = {f"v{x}": polar(127, angle) for x, angle in angles.items()}
    out |= {f"i{x}": polar(i, angles[x] - phi) for x, i, phi in zip(angles, sizes, lags, strict=True)}
    for (x, y), (size, phi) in (between or {}).items():
        line = out[f"v{x}"] - out[f"v{y}"]
        current = line / abs(line) * polar(size, -phi)
        out[f"i{x}"] += current
        out[f"i{y}"] -= current
    if "vab" in roles:
        out |= {"vab": out["va"] - out["vb"], "vbc": out["vb"] - out["vc"]}
    return {role: out[role] for role in roles.split()}


def findings(
    layout,
    phasors,
    *,
    nominal=None,
    hertz=60,
    noise=0.0,
    inputs=None,
    limit=math.inf,
    floor=0,
    rotation="abc",
    expect=None,
):
    wiring = LAYOUTS[layout][0]
    turn = np.exp(2j * np.pi * hertz * np.arange(RATE // 5) / RATE)
    samples = np.array([math.sqrt(2) * (phasor * turn).imag for phasor in phasors.values()])
    samples += np.random.default_rng(0).normal(0, noise, samples.shape)
    circuit = dsp.Circuit(
        wiring=wiring,
        channels={role: row for row, role in enumerate(phasors)},
        nominal_voltage=nominal or (220 if wiring == "3p3w" else 127),
        current_floor=floor,
        rotation=rotation,
    )
    engine = dsp.Engine([circuit], RATE, calibration={0: dsp.Calibration(low=-limit, high=limit)})
    engine.feed(samples.clip(-limit, limit))
    engine.finish()
    inputs = {role: RoleInput(role.upper()) for role in phasors} | (inputs or {})
    return diagnose(Evidence(circuit, engine.summaries()[0], inputs, 60, expect))


def problems(*arguments, **options):
    return [finding for finding in findings(*arguments, **options) if finding.remedy]


def kinds(found):
    return [finding.kind for finding in found]


def miswired(true, mistake):
    """`mistake` is like "ia=-ib ib=ia": the input for ia gets minus the true ib."""
    pairs = re.findall(r"(\w+)=(-?)(\w+)", mistake)
    return true | {role: -true[other] if sign else true[other] for role, sign, other in pairs}


def followed(remedy, phasors):
    """What each role reads once the remedy's settings are made."""
    gains = dict(re.findall(r"calibration\.(\w+)\.gain = (-?\d+)", remedy))
    channels = {role: role.upper() for role in phasors if f"remove {role}" not in remedy}
    channels |= dict(re.findall(r'(\w+) = "(\w+)"', remedy))
    return {role: phasors[name.lower()] * int(gains.get(name, 1)) for role, name in channels.items()}


def remedy_for(finding, lag):
    flow = f"{'imports' if abs(lag) < 90 else 'exports'} at PF {abs(math.cos(math.radians(lag))):.2f}"
    return next(line for line in finding.remedy.splitlines() if flow in line)


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize(
    ("layout", "mistake", "kind"),
    [
        *((layout, "ia=-ia", "reversed_ct") for layout in ("3p4w", "3p3w", "aron", "2p3w", "split")),
        ("3p4w", "ib=-ib ic=-ic", "reversed_ct"),
        ("3p4w", "ib=ic ic=ib", "wrong_phases"),
        ("3p3w", "ia=ib ib=ia", "wrong_phases"),
        ("aron", "ia=ic ic=ia", "wrong_phases"),
        ("2p3w", "ia=ib ib=ia", "wrong_phases"),
        ("3p4w", "ia=-ic ic=ia", "wrong_phases"),
        ("3p4w", "ia=-ia ib=ic ic=ib", "wrong_phases"),
        ("3p4w", "vb=vc vc=vb", "reversed_rotation"),
        ("3p3w", "va=vb vb=va", "reversed_rotation"),
    ],
)
def test_the_remedy_restores_the_plant(layout, mistake, kind, lag):
    true = plant(layout, lag)
    wrong = miswired(true, mistake)
    (found,) = problems(layout, wrong)
    assert found.kind == kind
    assert followed(remedy_for(found, lag), wrong) == true


@pytest.mark.parametrize("lag", [0, 10, 180, -170])
@pytest.mark.parametrize("mistake", ["ia=ib ib=ic ic=ia", "ia=ic ib=ia ic=ib", "ia=ib ib=-ic ic=ia"])
def test_rotated_currents(mistake, lag):
    true = plant("3p4w", lag, [20, 12, 25])
    wrong = miswired(true, mistake)
    (found,) = problems("3p4w", wrong)
    assert found.kind == "wrong_phases"
    assert followed(remedy_for(found, lag), wrong) == true


def test_rotation_is_offered_where_it_looks_like_a_reversed_ct_alone():
    true = plant("3p4w", 36.87)
    wrong = miswired(true, "ia=ib ib=-ic ic=ia")
    (found,) = problems("3p4w", wrong)
    assert followed(remedy_for(found, 36.87), wrong) == true


def test_a_ct_on_the_unmeasured_phase_gets_that_role():
    three = plant("3p3w")
    wrong = plant("aron") | {"ic": three["ib"]}
    (found,) = problems("aron", wrong)
    fixed = followed(remedy_for(found, 0), wrong)
    assert {role: fixed[role] for role in fixed if role[0] == "i"} == {"ia": three["ia"], "ib": three["ib"]}


@pytest.mark.parametrize("lag", LAGS)
def test_a_reversed_ct_on_an_inverter_between_two_phases(lag):
    true = plant("2p3w", amperes=0, between={"ab": (20, lag)})
    assert problems("2p3w", true) == []
    wrong = miswired(true, "ib=-ib")
    (found,) = problems("2p3w", wrong)
    assert followed(remedy_for(found, lag), wrong) == true


def test_rotation_reversed_in_voltages_and_currents_alike():
    true = plant("3p4w", 170)
    wrong = miswired(true, "vb=vc vc=vb ib=ic ic=ib")
    (found,) = problems("3p4w", wrong)
    assert found.kind == "reversed_rotation"
    exchange, setting = found.remedy.splitlines()
    assert followed(exchange, wrong) == true
    assert 'circuits.main.rotation = "acb"' in setting
    assert kinds(problems("3p4w", miswired(wrong, "ia=-ia"))) == ["reversed_ct", "reversed_rotation"]


@pytest.mark.parametrize("layout", ["3p4w", "3p3w", "aron"])
def test_a_grid_that_is_configured_to_run_acb(layout):
    forward = plant(layout, -20)
    backward = {role: phasor.conjugate() for role, phasor in forward.items()}
    assert problems(layout, backward, rotation="acb") == []
    assert kinds(problems(layout, miswired(backward, "ia=-ia"), rotation="acb")) == ["reversed_ct"]
    (found,) = problems(layout, forward, rotation="acb")
    assert "the voltages run A-B-C" in found.text
    assert 'circuits.main.rotation = "abc"' in found.remedy


def test_reversed_rotation_of_line_voltages_with_no_currents():
    (found,) = problems("aron", {"vab": polar(220, 0), "vbc": polar(220, 120)})
    assert "exchange the voltage leads of phases B and C" in found.remedy


def test_a_remedy_keeps_the_gain_and_quotes_the_channel():
    (found,) = problems("3p4w", miswired(plant("3p4w"), "ib=-ib"), inputs={"ib": RoleInput("Mod2/ai1", 40)})
    assert 'calibration."Mod2/ai1".gain = -40' in found.remedy.splitlines()[0]


@pytest.mark.parametrize(
    ("layout", "role", "factor", "kind"),
    [
        *((layout, "va", 0, "missing_voltage") for layout in ("3p4w", "3p3w", "2p3w", "1p2w")),
        ("3p4w", "vc", 0.02, "missing_voltage"),
        ("aron", "vbc", 0, "missing_voltage"),
        *((layout, "ia", 0, "missing_current") for layout in ("3p4w", "3p3w", "aron", "2p3w", "split")),
        ("3p4w", "vb", 0.6, "voltage_level"),
        ("3p4w", "vb", -1, "reversed_voltage"),
        ("aron", "vbc", -1, "reversed_voltage"),
        ("2p3w", "vb", -1, "reversed_voltage"),
        ("3p4w", "vb", polar(1, 120), "same_phase"),
        ("3p4w", "vb", polar(1, 40), "voltage_angles"),
    ],
)
def test_one_bad_input_is_named(layout, role, factor, kind):
    phasors = plant(layout, 170)
    (found,) = problems(layout, phasors | {role: phasors[role] * factor}, noise=0.01)
    assert found.kind == kind
    assert kind == "voltage_angles" or f'{role} ("{role.upper()}")' in found.text


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("factor", "kind", "words"),
    [
        (ROOT3, "voltage_root3", "circuits.main.nominal_voltage"),
        (1 / ROOT3, "voltage_root3", "circuits.main.nominal_voltage"),
        (1.3, "voltage_level", "circuits.main.nominal_voltage"),
        (1 / 200, "missing_gain", "about 200"),
        (1 / 20, "missing_gain", "about 20."),
        (0, "missing_voltage", "fuse"),
    ],
)
def test_all_voltages_far_from_nominal(layout, factor, kind, words):
    phasors = {role: phasor * (factor if role[0] == "v" else 1) for role, phasor in plant(layout).items()}
    (found,) = problems(layout, phasors, noise=0.005)
    assert found.kind == kind
    assert words in found.remedy


def test_frequency():
    assert [f.remedy for f in problems("3p4w", plant("3p4w"), hertz=50)] == [
        "Set meter.nominal_frequency = 50."
    ]
    for hertz in (70, 120):
        (found,) = problems("3p4w", plant("3p4w"), hertz=hertz)
        assert "source.sample_rate" in found.remedy
    assert problems("3p4w", plant("3p4w"), hertz=59) == []


def test_clipping():
    (found,) = problems("1p2w", plant("1p2w"), limit=170, inputs={"va": RoleInput("VA", clipped=True)})
    assert found.text == 'The signal is clipped on va ("VA").'


def test_clock():
    assert "1970-01-01" in diagnose_clock(300)[0].text
    # The same moment from which the daemon stops flagging its records.
    first = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
    assert kinds(diagnose_clock(first - 1)) == ["clock"]
    assert diagnose_clock(first) == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_what_is_no_mistake_gets_only_a_note(layout):
    for lag in LAGS:
        assert kinds(findings(layout, plant(layout, lag))) == ["direction"]
    assert kinds(findings(layout, plant(layout, -88, 3))) == ["reactive_currents"]
    assert kinds(findings(layout, plant(layout, 120, 0.2))) == ["small_currents"]
    assert kinds(findings(layout, plant(layout, 0, 0), noise=3)) == ["small_currents"]
    assert kinds(findings(layout, plant(layout, 120, 3), floor=4)) == ["small_currents"]


def test_small_goes_by_the_range_of_the_input():
    wide = {f"i{x}": RoleInput(x, 200, peak=2800) for x in "abc"}
    assert kinds(findings("3p4w", plant("3p4w", 120, 10), inputs=wide)) == ["small_currents"]


def test_a_load_between_two_lines_leaves_the_third_rightly_empty():
    assert problems("3p4w", plant("3p4w", amperes=0, between={"ab": (20, 30)})) == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_healthy_plants(layout):
    chance, phases = random.Random(layout), len(LAYOUTS[layout][2])
    for _ in range(60):
        flow, size = chance.choice([0, 180]), 10 ** chance.uniform(-2, 3)

        def load(flow=flow, size=size):
            return size * chance.uniform(0.1, 1), flow + chance.uniform(-37, 37)

        amperes, lags = zip(*(load() for _ in range(phases)), strict=True)
        three_wire = LAYOUTS[layout][0] == "3p3w"
        pairs = ["ab", "bc", "ca"][: 3 if phases == 3 else phases - 1]
        between = {pair: load() for pair in pairs if three_wire or chance.random() < 0.4}
        phasors = plant(layout, lags, 0 if three_wire else amperes, between)
        for role in phasors:
            if role[0] == "v":
                phasors[role] *= polar(chance.uniform(0.92, 1.08), chance.uniform(-2, 2))
        assert problems(layout, phasors, hertz=chance.uniform(59.5, 60.5), noise=0.05) == [], phasors


@pytest.mark.parametrize("lag", [*LAGS, 88])
@pytest.mark.parametrize("role", ["ia", "ib", "ic"])
@pytest.mark.parametrize("amperes", [20, 44])
def test_three_wire_currents_that_cannot_sum_to_zero(role, amperes, lag):
    true = plant("3p3w", lag, 40)
    wrong = true | {role: true[role] * amperes / 40}
    (found,) = problems("3p3w", wrong)
    assert found.kind == "current_sum"
    assert f'{role} ("{role.upper()}") reads {amperes} A, where the other two imply 40 A:' in found.remedy
    assert problems("3p4w", wrong) == []


@pytest.mark.parametrize(
    ("layout", "mistake", "expect", "excused"),
    [
        ("3p4w", "ib=-ib", None, True),
        ("3p4w", "ib=-ib", "import", True),
        ("3p3w", "ib=-ib", None, False),
        ("3p4w", "ia=-ia ib=-ib", "import", False),
        ("3p4w", "ia=ib ib=ic ic=ia", None, True),
        ("3p4w", "ia=ib ib=ic ic=ia", "import", False),
    ],
)
def test_a_reading_is_excused_only_if_it_can_be_true(layout, mistake, expect, excused):
    (found,) = problems(layout, miswired(plant(layout), mistake), expect=expect)
    assert ("nothing is wrong" in found.remedy) == excused


@pytest.mark.parametrize(("layout", "excused"), [("3p4w", True), ("3p3w", False)])
def test_a_missing_current_is_no_idle_phase_if_three_wires_need_it(layout, excused):
    (found,) = problems(layout, plant(layout) | {"ib": 0.001})
    assert found.kind == "missing_current"
    assert ("no load" in found.remedy) == excused


def test_medium_voltages_are_written_in_full():
    true = {role: phasor * 13800 / (127 * ROOT3) for role, phasor in plant("aron").items()}
    (found,) = problems("aron", miswired(true, "vbc=-vbc"), nominal=13800)
    assert "13800 V (AB), 13800 V (BC) and 23902 V (CA)" in found.text
    (found,) = problems("aron", true, nominal=34500)
    assert "13800 V on" in found.text


def test_uneven_three_wire_currents_that_do_sum_to_zero():
    assert problems("3p3w", plant("3p3w", amperes=20, between={"ab": (22, 0)})) == []


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize(
    ("layout", "mistake"),
    [
        ("1p2w", "ia=-ia"),
        ("aron", "ia=-ia ic=-ic"),
        ("3p4w", "ia=-ia ib=-ib ic=-ic"),
        ("3p4w", "ia=-ia ib=-ib"),
        ("3p4w", "ia=-ia ib=-ic ic=-ib"),
    ],
)
def test_the_expected_flow_decides_the_remedy(layout, mistake, lag):
    true, flow = plant(layout, lag), "import" if abs(lag) < 90 else "export"
    assert problems(layout, true, expect=flow) == []
    wrong = miswired(true, mistake)
    (found,) = problems(layout, wrong, expect=flow)
    assert set(re.findall(r"If the circuit (\w+)s", found.remedy)) == {flow}
    assert followed(remedy_for(found, lag), wrong) == true


@pytest.mark.parametrize(("lag", "amperes"), [(0, 0), (-88, 3)])
def test_at_night_the_cts_are_not_judged_and_no_flow_is_confirmed(lag, amperes):
    night = plant("3p4w", lag, amperes)
    assert "CTs" in findings("3p4w", night)[0].unjudged
    assert kinds(problems("3p4w", night, expect="export")) == ["unconfirmed_flow"]


def test_a_remedy_leaves_the_ratio_out_of_the_gain():
    inputs = {"ib": RoleInput("IB", 40, ratio=40)}
    (found,) = problems("3p4w", miswired(plant("3p4w"), "ib=-ib"), inputs=inputs)
    assert "calibration.IB.gain = -1." in found.remedy.splitlines()[0]


@pytest.mark.parametrize(
    ("product", "peak", "warned"), [("NI 9227", 30, 1), ("NI 9246", 14, 0), ("", 14, 1), ("", 30, 0)]
)
def test_an_ni_9227_is_known_by_its_name_or_else_its_range(product, peak, warned):
    inputs = {"va": RoleInput("Mod1/ai0", raw_peak=14), "ia": RoleInput("mod2/ai0", raw_peak=peak)}
    found = fragile_inputs(Evidence(None, None, inputs, 60), Inventory(products={"Mod2": product}))
    assert [each.warning for each in found] == [True] * warned
