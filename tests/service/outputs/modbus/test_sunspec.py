"""Our models, decoded by pysunspec2 from its own definitions."""

import pytest
from sunspec2.device import Model

from dsp import Circuit
from service.outputs.modbus.sunspec import SunSpecMeter, common_model

CHANNELS = {"1p2w": "va ia", "2p3w": "va vb ia ib", "3p4w": "va vb vc ia ib ic", "3p3w": "va vb vc ia ib ic"}
MODELS = {"1p2w": 201, "2p3w": 202, "3p4w": 203, "3p3w": 204}
PLANTS = [
    ("1p2w", 230, 1e3),
    ("1p2w", 127, 3),
    ("2p3w", 120, 8e3),
    ("3p4w", 127, 75e3),
    ("3p4w", 462, 3e6),
    ("3p3w", 13_800, 5e6),
    ("3p3w", 138_000, 100e6),
    ("3p4w", 79_674, 100e6),
]
both_models = pytest.mark.parametrize("integer", [False, True])


def circuit_of(wiring, volts, name="main"):
    channels = {role: row for row, role in enumerate(CHANNELS[wiring].split())}
    return Circuit(name=name, wiring=wiring, channels=channels, nominal_voltage=volts)


def served(record, wiring="3p4w", volts=127, integer=True, max_current=None):
    circuit = circuit_of(wiring, volts)
    meter = SunSpecMeter(
        circuit, common_model("m", circuit, 1, "1"), integer=integer, max_current=max_current
    )
    data = meter.image(record and {"flags": [], **record})
    number = MODELS[wiring] + (0 if integer else 10)
    assert (data[:4], data[-4:]) == (b"SunS", b"\xff\xff\0\0")
    model = Model(number, data=data[140:-4], model_len=int.from_bytes(data[142:144]))
    assert (model.ID.value, model.L.value, len(data[144:-4]) // 2) == (number, *2 * [105 if integer else 124])
    assert not model.error_info
    return model


def values_of(model):
    """Those that are implemented. The models spell a phase and a line voltage in several ways."""
    points = {name: point for name, point in model.points.items() if not name.endswith("_SF")}
    values = {name: point.cvalue for name, point in points.items() if point.value is not None}
    for name in ("ID", "L", "Evt"):
        values.pop(name, None)
    spelt = {f"PhVph{line}": f"PPVph{line}" for line in ("AB", "BC", "CA")}
    return {spelt.get(name, name): value for name, value in values.items() if value or "Tot" not in name}


@pytest.mark.parametrize(("integer", "fixed"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("wiring", "volts", "watts"), PLANTS)
def test_each_point_has_its_field(wiring, volts, watts, sign, integer, fixed):
    phases = "abc"[: int(wiring[0])]
    lines = {1: [], 2: ["ab"], 3: ["ab", "bc", "ca"]}[len(phases)]
    phase_volts = volts / 3**0.5 if wiring == "3p3w" else volts
    amps, percent = watts / len(phases) / phase_volts, 100 if integer else 1
    rows = [("Hz", "frequency", 59.97)]
    for point, field, total in (
        ("W", "p", sign * watts),
        ("VAR", "q1", -sign * 0.3 * watts),
        ("VA", "s", watts),
    ):
        rows.append((point, field, total))
        rows += [
            (f"{point}ph{x.upper()}", f"{field}_{x}", total * (0.3 + n / 30)) for n, x in enumerate(phases)
        ]
    for n, x in enumerate(phases):
        rows.append((f"Aph{x.upper()}", f"i_{x}", amps * (1 - n / 10)))
        rows.append((f"PhVph{x.upper()}", f"v_{x}", phase_volts * (1 + n / 50)))
        rows.append((f"PFph{x.upper()}", f"pf_{x}", sign * (0.9 + n / 50)))
    rows += [(f"PPVph{xy.upper()}", f"v_{xy}", phase_volts * (1.7 + n / 50)) for n, xy in enumerate(lines)]
    rows += [
        ("PF", "pf", sign * 0.95),
        ("TotWhImp", "energy_forward", 1e6),
        ("TotWhExp", "energy_reverse", 2e6),
    ]
    for n, way in enumerate(("Imp", "Imp", "Exp", "Exp"), 1):
        rows.append((f"TotVArh{way}Q{n}", f"reactive_energy_q{n}", (2 + n) * 1e6))
    expected = {point: value * (percent if point.startswith("PF") else 1) for point, _, value in rows}
    expected["A"] = amps * (1, 1.9, 2.7)[len(phases) - 1]
    expected["PhV"] = phase_volts * (1, 1.01, 1.02)[len(phases) - 1]
    if lines:
        expected["PPV"] = phase_volts * (1.7 if len(lines) == 1 else 1.72)

    record = {"q": 1.0, **{field: value for _, field, value in rows}}
    found = values_of(served(record, wiring, volts, integer, amps if fixed else None))

    # An int16 holds at least 3,277 counts of its range, and the least value here is a twelfth of a fixed one.
    tolerance = 2.5e-3 if integer else 1e-7
    assert found == pytest.approx(expected, rel=tolerance)


@both_models
def test_nothing_is_implemented_without_a_record(integer):
    model = served({}, integer=integer)
    assert values_of(model) == {}
    assert model.Evt.value is None


def test_scale_factors_follow_the_load_unless_they_are_fixed():
    assert [served({"p": p}).W_SF.value for p in (0, 3, -32_767, -32_767.4, 1e8)] == [-4, -4, 0, 1, 4]
    models = [served(record, max_current=100) for record in ({"p": 3}, {"p": -38e3}, {"p": 4e5}, {})]
    assert [(model.W_SF.value, model.W.cvalue) for model in models] == [
        (1, 0),
        (1, -38e3),
        (1, None),
        (1, None),
    ]


@pytest.mark.parametrize(("volts", "step"), [(127, 1), (7967, 1000)])
def test_an_accumulator_wraps_and_never_reads_as_not_implemented(volts, step):
    counts = [2**32 - 0.5, 2**32, 2**32 + 5, 3 * 2**32 + 9]
    found = [served({"energy_reverse": count * step}, volts=volts).TotWhExp.cvalue for count in counts]
    assert found == [count * step for count in (2**32 - 1, 1, 5, 9)]


@both_models
@pytest.mark.parametrize(
    ("flag", "symbol"),
    [
        ("interruption", "Power_Failure"),
        ("dip", "Under_Voltage"),
        ("swell", "Over_Voltage"),
        *zip(("unsynced", "gap", "clipped", "clock"), ("OEM01", "OEM02", "OEM03", "OEM04"), strict=True),
    ],
)
def test_flags_are_event_bits(flag, symbol, integer):
    events = served({"flags": [flag]}, integer=integer).Evt
    bits = {each["name"]: each["value"] for each in events.pdef["symbols"]}
    assert events.value == 1 << bits[f"M_EVENT_{symbol}"]


def test_long_names_keep_serial_numbers_apart():
    circuits = [circuit_of("3p4w", 127, "ç" * 20 + last) for last in "12"]
    serials = {
        Model(1, data=common_model("usina1", each, 1, "1"), model_len=66).SN.value for each in circuits
    }
    assert len(serials) == 2
    assert all(serial.startswith("usina1/ççç") for serial in serials)
