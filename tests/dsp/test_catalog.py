"""The catalogue against what the engine gives, and against the manual."""

import re
from functools import cache

import numpy as np
import pytest

from dsp import Circuit, Engine, HarmonicOptions, Rule, Signalling, Thresholds, Triggers
from dsp.catalog import (
    CONDUCTORS,
    ENVELOPE,
    EVENT_KINDS,
    FLAGS,
    LINES,
    PHASES,
    POINT_TYPES,
    POWER_NUMBERS,
    RECORDS,
    harmonics,
    interval,
    power,
)
from dsp.catalog.field import Field, per_conductor, per_phase
from dsp.events.triggers.table import wanted
from dsp.events.watch import DETECTORS
from dsp.options import Options
from service.core.records import Recorder
from tests.support.command import ROOT

RATE = 6400
# The wiring, its channels, and the conductors that have a spectrum.
CASES = {
    "3p4w": ("3p4w", "va vb vc vn ia ib ic in", "v_a v_b v_c v_n i_a i_b i_c i_n"),
    "3p3w": ("3p3w", "vab vbc ia ic", "v_a v_b v_c v_ab v_bc v_ca i_a i_b i_c"),
    "2p3w": ("2p3w", "va vb ia ib", "v_a v_b i_a i_b i_n"),
    "1p2w": ("1p2w", "va ia", "v_a i_a"),
    "no currents": ("3p4w", "va vb vc vn", "v_a v_b v_c v_n"),
}
TYPES = {"number": float, "integer": int, "string": str, "boolean": bool}


@cache
def records(case):
    """6.5 s of an unbalanced, distorted load: long enough for flicker, and with a dip near the end."""
    wiring, roles = CASES[case][0], CASES[case][1].split()
    time = np.arange(round(6.5 * RATE)) / RATE
    level = np.where((time > 6.1) & (time < 6.2), 0.5, 1)
    waves = []
    for role in roles:
        phase = "abcn".index(role[1])
        turn = 2 * np.pi * (50 * time - phase / 3) - 0.4 * (role[0] == "i")
        size = 14 + phase if role[0] == "i" else {"vn": 5, "vab": 563, "vbc": 563}.get(role, 325)
        waves.append(size * level * (np.sin(turn) + 0.03 * np.sin(5 * turn)))
    circuit = Circuit(wiring=wiring, channels={role: n for n, role in enumerate(roles)}, nominal_voltage=230)
    engine = Engine(
        [circuit],
        RATE,
        nominal_frequency=50,
        rules=[Rule(name="any", event="dip")],
        harmonics=HarmonicOptions(high_bands=True),
        signalling=Signalling(frequency=175),
        profiles=True,
        diagnoses=True,
    )
    results = [*engine.feed(np.array(waves)), *engine.finish(), *engine.summaries()]
    return [Recorder("meter").record(result) for result in results]


def expected(record_type, case):
    wiring, _, conductors = CASES[case]
    labels = {"with_conductor": conductors.split(), "with_voltage": LINES if wiring == "3p3w" else PHASES}
    fields = ENVELOPE | RECORDS[record_type].fields
    return {
        name: field
        for name, field in fields.items()
        if field.scope not in labels or field.label in labels[field.scope]
    }


def fits(field, value):
    if value is None:
        return field.nullable
    if field.shape == "single":
        items = [value]
    elif isinstance(field.shape, int):
        items = [item for item in value if item is not None]
        if len(value) != field.shape:
            return False
    else:
        items = value
    return all(type(item) is TYPES[field.type] and item in (field.words or [item]) for item in items)


@pytest.mark.parametrize("case", CASES)
def test_the_engine_gives_exactly_the_fields_of_the_catalogue(case):
    assert {record["type"] for record in records(case)} == set(POINT_TYPES["power"])
    for record in records(case):
        fields = expected(record["type"], case)
        assert record.keys() == fields.keys()
        assert {name: record[name] for name, field in fields.items() if not fits(field, record[name])} == {}


@pytest.mark.parametrize("case", ["3p4w", "no currents", "2p3w", "1p2w"])
def test_a_quantity_has_a_value_just_where_the_catalogue_says(case):
    """So a field that is declared and has no formula is found too."""
    wiring, roles, _ = CASES[case]
    phases = "abc"[: int(wiring[0])]
    record = [each for each in records(case) if each["type"] == "power"][5]
    fields = {name: field for name, field in POWER_NUMBERS.items() if case == "3p4w" or field.label != "n"}
    declared = {
        name
        for name, field in fields.items()
        if ("ia" in roles or not field.needs_current)
        and len(phases) >= field.least_phases
        and set(field.label or "") <= {*phases, "n"}
    }
    assert {name for name in fields if record[name] is not None} == declared


def test_no_name_is_declared_twice():
    for part in (power.POWER, harmonics.HARMONICS, (*ENVELOPE.values(), *power.POWER, *interval.INTERVAL)):
        names = [field.name for field in part]
        assert len(names) == len(set(names))


def test_a_name_has_one_unit_and_one_rounding_in_every_record():
    seen = {}
    for record in RECORDS.values():
        for name, field in record.fields.items():
            assert seen.setdefault(name, (field.unit, field.exact)) == (field.unit, field.exact), name


def test_a_unit_is_the_declared_one_whatever_the_name():
    assert [(field.name, field.unit) for field in per_phase(Field("i_tdd_x", "TDD", unit="%"))] == [
        ("i_tdd_a", "%"),
        ("i_tdd_b", "%"),
        ("i_tdd_c", "%"),
    ]
    units = {field.name: field.unit for field in per_conductor(Field("rms_c", "RMS", unit="V or A"))}
    assert (units["rms_v_ca"], units["rms_i_c"]) == ("V", "A")


def test_only_a_kind_of_event_flags_without_a_cause():
    assert {name for name, flag in FLAGS.items() if flag.cause is None} == {"dip", "swell", "interruption"}


def tables(page, heading):
    """The rows of the tables under a heading, each as its cells."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    section = re.split(r"^## ", text.partition(f"\n## {heading}\n")[2], flags=re.MULTILINE)[0]
    found = re.findall(r"(?:^\|.*\n)+", section, re.MULTILINE)
    return [[row.strip("|").split(" | ") for row in table.splitlines()[2:]] for table in found]


def quoted(cells):
    return {word for cell in cells for code in re.findall(r"`(.+?)`", cell) for word in code.split()}


def spellings(word):
    """What a name in the manual can stand for. `x` is a phase or a line, and `c` a conductor."""
    blanks = {r"(?<=_)x(?=_|$)": PHASES, r"(?<=_)xy?(?=_|$)": LINES, r"(?<=_)c$": CONDUCTORS}
    return {word} | {re.sub(blank, label, word) for blank, labels in blanks.items() for label in labels}


@pytest.mark.parametrize(
    ("heading", "column", "fields"),
    [
        ("Every record", 0, ENVELOPE.values()),
        ("`power` and `summary`", 1, power.POWER),
        ("`harmonics`", 0, harmonics.HARMONICS),
        ("`interval`", 0, interval.INTERVAL),
        ("`event`", 0, RECORDS["event"].fields.values()),
        ("`diagnosis`", 0, RECORDS["diagnosis"].fields.values()),
        *(
            (f"`{name}`", 0, RECORDS[name].fields.values())
            for name in ("dc", "signal", "yield", "yield_profile")
        ),
        ("`audit`", 0, RECORDS["audit"].fields.values()),
    ],
)
def test_the_manual_lists_every_field_and_no_other(heading, column, fields):
    listed = quoted(row[column] for row in tables("records.md", heading)[0]) - RECORDS.keys()
    names = {field.name for field in fields}
    values = {word for field in fields for word in field.words} | {"null"}
    assert {word for word in listed - values if not spellings(word) & names} == set()
    unlisted = [field for field in fields if not {field.name, field.pattern} & listed]
    assert {field.pattern or field.name for field in unlisted} == set()


def test_the_manual_has_every_type_of_record_and_flag():
    text = (ROOT / "docs" / "records.md").read_text(encoding="utf-8")
    assert quoted(re.findall(r"^## .*", text, re.MULTILINE)) == RECORDS.keys()
    assert quoted(row[0] for row in tables("records.md", "Every record")[1]) == FLAGS.keys()


def test_the_manual_has_every_kind_of_event_with_its_unit():
    rows = tables("events.md", "Kinds")[0]
    listed = {row[0].strip(" `"): (row[2], row[3], row[4].strip()) for row in rows}
    answer = {True: "Yes", False: "No"}
    assert listed == {
        name: (kind.unit or "None", answer[kind.captured], answer[kind.source == "detector"])
        for name, kind in EVENT_KINDS.items()
    }


def test_each_detected_kind_has_a_detector():
    # The engine finds gaps itself, from the indices of the blocks, and signalling in the spectra.
    triggers = wanted(
        None,
        Options(60, Thresholds(), HarmonicOptions(), None, triggers=Triggers()),
        {"main": (Circuit(), None)},
    )
    detected = {name for name, kind in EVENT_KINDS.items() if kind.source == "detector"}
    assert detected == {*DETECTORS, "gap", "signalling", *(kind for kind, _ in triggers)}
