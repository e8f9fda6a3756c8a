"""Files as relays and simulators write them. Where there is advice, following it gives the right result."""

import re
from functools import partial

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from service.recordings.inspection import inspect_recording
from tests.support import analyzing
from tests.support.analyzing import mains, write_record, write_table
from tests.support.formats import write_wav

TIMES = np.arange(400) / 2000
MAINS = mains(TIMES)
VA, IA = MAINS[[0, 3]]
SIX = ["VA|A|V", "VB|B|V", "VC|C|V", "IA|A|A", "IB|B|A", "IC|C|A"]


@pytest.fixture
def analyze(caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(analyzing.analyze, caplog)


@pytest.fixture
def record(tmp_path):
    return lambda channels=SIX, values=MAINS, times=TIMES, rate=2000, **more: write_record(
        tmp_path / "a.cfg", channels, values, times, rate, **more
    )


@pytest.fixture
def table(tmp_path):
    return partial(write_table, tmp_path / "a.csv")


def is_right(outcome, watts=1840, hertz=50, volts=230):
    assert outcome.summary, outcome.said
    assert [outcome.summary[f] for f in ("p", "v_a")] == pytest.approx([watts, volts], rel=2e-4)
    assert outcome.summary["frequency"] == pytest.approx(hertz, abs=1e-3)
    assert outcome.summary["thd_v_a"] < 0.1
    return True


@pytest.mark.parametrize("options", [[], ["--rate", 3840]])
def test_a_relay_that_tracks_the_frequency(analyze, record, options):
    times = np.cumsum(np.repeat(1 / np.r_[[3840] * 8, 3840:3100:-64], 64))
    outcome = analyze(record(SIX, mains(times, 60), times, 0, hertz=60), *options)
    assert is_right(outcome, 5520, 60)
    assert "resampled by their time stamps to 3840 Hz" in outcome.said


def test_a_simulation_of_two_runs_is_split_not_given_a_rate(analyze, table):
    times = np.union1d(TIMES, TIMES[7::20] + 1e-5)
    run = np.vstack([times, mains(times)[[0, 3]]])
    for options in [], ["--rate", 2000]:
        outcome = analyze(table("t,Va,Ia", *np.hstack([run, run])), *options)
        assert re.search(f"line {len(times) + 2}: the time goes back.*each run a file", outcome.said)
        assert "--rate" not in outcome.said
    assert is_right(analyze(table("t,Va,Ia", *run)))


@pytest.mark.parametrize(
    ("header", "times", "cause"),
    [
        ("t,Va,Ia", np.where(np.arange(400) == 99, 0, TIMES), "goes back"),
        ("t,Va,Ia", np.where(np.arange(400) == 99, TIMES[98], TIMES), "repeats"),
        ("t,Va,Ia", np.where(np.arange(400) == 99, np.nan, TIMES), "is missing"),
        ("t,Va,Ia", 0 * TIMES, "stands still"),
        ("t,Va,Ia", 7 * TIMES, "too slow for a waveform"),
        ("t (s),Va,Ia", 7 * TIMES, "too slow to measure"),
        ("t,Va,Ia", TIMES / 3, "Check the channels and the rate"),
        ("other,Va,Ia", VA, "no column holds the time"),
    ],
)
def test_the_rate_mends_a_bad_time(analyze, table, header, times, cause):
    path = table(header, times, VA, IA)
    assert cause in analyze(path).said
    outcome = analyze(path, "--rate", 2000)
    assert is_right(outcome)
    assert re.search("as asked|evenly spaced", outcome.said) or "other" in header


def test_naming_the_unit_of_time(analyze, table):
    times = np.arange(200) / 1000
    columns = 1000 * times, *mains(times)[[0, 3]]
    name = re.search(r"as in '(.*)'", analyze(table("t,Va,Ia", *columns)).said)[1]
    assert is_right(analyze(table(f"{name},Va,Ia", *columns)))


@pytest.mark.parametrize(("stamps", "rate"), [(TIMES, 2400), (0 * TIMES, 0)])
def test_the_rate_mends_a_record(analyze, record, stamps, rate):
    path = record(times=stamps, rate=rate)
    assert "with --rate" in analyze(path).said
    outcome = analyze(path, "--rate", 2000)
    assert is_right(outcome, 5520)
    assert re.search("as asked|evenly spaced", outcome.said)


def test_a_rate_against_a_records_stamps_gets_a_note(analyze, record):
    assert "stamps give 2000 Hz; 2020 Hz is used" in analyze(record(rate=0), "--rate", 2020).said


def test_a_supply_that_was_off_needs_one_more_try(analyze, table):
    path = table("t,Va,Ia", TIMES, 0 * VA, 0 * IA)
    assert analyze(path).said.endswith("give --voltage and --frequency")
    assert analyze(path, "--voltage", 230, "--frequency", 50).summary["v_a"] == 0


def test_a_wrong_line_frequency(analyze, record):
    path = record(hertz=60)
    assert "give --frequency" in analyze(path).said
    assert is_right(analyze(path, "--frequency", 50), 5520)


@pytest.mark.parametrize(
    ("unit", "encoding", "ratio", "scale"),
    [
        ("В/кВ", "cp1251", "220,100,S", 2200),
        ("kV/V", "utf-8", "220,100,S", 2200),
        ("V/kV", "utf-8", "220000,100,S", 2200),
        ("В/кВ", "utf-8", "220,100,P", 1000),
        ("V/kV", "utf-8", "0,0,S", 1),
        ("кВ", "cp1251", "1,1,P", 1000),
        ("千伏", "utf-8", "1,1,P", 1000),
    ],
)
def test_secondary_and_primary_units(analyze, record, unit, encoding, ratio, scale):
    outcome = analyze(record([f"Ua|A|{unit}"], [VA], ratio=ratio, encoding=encoding))
    assert outcome.summary["v_a"] == pytest.approx(230 * scale, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Phase Voltage A in p.u.", "p.u."),
        ("Va (pu)", "pu"),
        ("Va_pu", "pu"),
        ("Va [%]", "%"),
        ("Va [div]", "div"),
        ("Va (daV)", "daV"),
        ("Va|A|pu", "pu"),
        ("Va|A|furlong", "furlong"),
    ],
)
def test_an_unknown_unit_is_named_with_the_way_to_scale_it(analyze, table, record, tmp_path, name, unit):
    path = record([name, "Ia|A|A"], [VA, IA]) if "|" in name else table(f"t,{name},Ia", TIMES, VA, IA)
    options = ["--channel", "va=Va"] if unit == "furlong" else []
    assert f'"{unit}"' in analyze(path).said
    setting = re.search(rf'unit "{re.escape(unit)}".* as in: (.*)', analyze(path, *options).said)[1]
    (tmp_path / "gain.toml").write_text(setting)
    outcome = analyze(path, *options, "--config", "gain.toml")
    assert is_right(outcome, 184_000, volts=23_000)
    assert "not volts" not in outcome.said


@pytest.mark.parametrize("name", ["Va", "Va (grid)", "Voltage [A]", "Voltage (Va)", "Va pump", "Va [kV]"])
def test_a_label_is_no_unit(analyze, table, name):
    assert "not volts" not in analyze(table(f"t,{name}", TIMES, VA)).said


def test_a_wav_file_gets_its_roles_and_gains(analyze, tmp_path):
    path = write_wav(tmp_path / "a.wav", np.array([VA / 400, IA / 20]), 2000, 24)
    assert '--channel va="NAME"' in analyze(path).said
    roles = "--channel", "va=ch1", "--channel", "ia=ch2"
    assert "With no gain" in analyze(path, *roles).said
    (tmp_path / "gain.toml").write_text("[calibration]\nch1.gain = 400.0\nch2.gain = 20.0")
    assert is_right(analyze(path, *roles, "--config", "gain.toml"))


def test_a_declared_phase_outranks_the_name(analyze, record):
    path = record(["V1|A|V", "I1|A|A", "V2|A|V", "I2|A|A"], [VA, IA, VA, IA])
    assert is_right(analyze(path, *analyze(path).advised("--channel")))
    crossed = record(["V1|A|V", "V2|C|V", "V3|B|V", *SIX[3:]], MAINS[[0, 2, 1, 3, 4, 5]])
    assert is_right(analyze(crossed), 5520)


@pytest.mark.parametrize(
    ("volts", "amperes"),
    [
        (("V{p}Y|{p}|V", "V{p}Z|{p}|V"), ("I{p}W|{p}|A", "I{p}X|{p}|A")),
        (("V{p}Y||V", "V{p}Z||V"), ("I{p}W||A", "I{p}X||A")),
        (("BUS{p}||V", "GEN{p}||V"), ("BUS{p}  -LN1{p}||A", "BUS{p}  -LN2{p}||A")),
        (("BAR{p}||V", "CAB{p}||V"), ("BAR{p}-CAB{p}||A", "CAB{p}-TERRA||A")),
        (("V{n}|{p}|V", "V{m}|{p}|V"), ("CT{n}|{p}|A", "CT{m}|{p}|A")),
    ],
)
def test_the_advised_channels_pick_their_siblings(analyze, record, volts, amperes):
    names = [form.format(p=p, n=n, m=n + 3) for form in volts + amperes for n, p in enumerate("ABC", 1)]
    path = record(names, np.vstack([MAINS[:3], MAINS[:3] / 2, MAINS[3:], MAINS[3:] * 3]))
    advice = analyze(path).advised("--channel")
    assert len(advice) == 4
    assert is_right(analyze(path, *advice), 5520)
    second = [f"--channel={role}={names[n].split('|')[0]}" for role, n in (("vb", 4), ("ic", 11))]
    assert is_right(analyze(path, *second), 8280, volts=115)
    assert analyze(path, *advice[:2], "--channel", "ia=").summary["p"] is None


def test_names_that_say_nothing_have_siblings_but_lettered_inputs_do_not(analyze, table):
    path = table("t,BUSA,BUSB,BUSC,BUSA-LNA,BUSB-LNB,BUSC-LNC", TIMES, *MAINS)
    assert is_right(analyze(path, "--channel", "va=BUSA", "--channel", "ia=BUSA-LNA"), 5520)
    path = table("t,Channel A,Channel B,Channel C,Channel D", TIMES, VA, IA, IA, IA)
    assert is_right(analyze(path, "--channel", "va=Channel A", "--channel", "ia=Channel D"))


def test_currents_of_unknown_phases_are_all_in_the_advice(analyze, record):
    path = record([*SIX[:3], "CT one||A", "CT two||A", "CT three||A"])
    assert is_right(analyze(path, *analyze(path).advised("--channel")), 5520)


@pytest.mark.parametrize("level", [0.5 + 0 * TIMES, 4.0 * (TIMES > 0.1)])
def test_a_magnitude_is_no_neutral(analyze, record, level):
    path = record([*SIX, "Vn|_|V", "In|_|A"], [*MAINS, 6 * level, level])
    outcome = analyze(path)
    assert outcome.summary["i_n"] < 0.01
    assert outcome.said.count("is a magnitude") == 2
    assert "in" not in inspect_recording(path, None, lambda done: None)["roles"]
    assert analyze(path, "--channel", "in=In").summary["i_n"] > 0.49


def test_a_neutral_with_an_offset_is_kept(analyze, record):
    outcome = analyze(record([*SIX, "In|_|A"], [*MAINS, 3 + 0.4 * IA]))
    assert outcome.summary["i_n"] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("name", ["Va", "Ia"])
def test_an_empty_column_is_named(analyze, table, name):
    path = table("t,Va,Ia", TIMES, *(np.nan * x if n == name else x for n, x in (("Va", VA), ("Ia", IA))))
    path.write_text(path.read_text().replace("nan", ""))
    assert f"'{name}' is empty" in analyze(path).said


@pytest.mark.parametrize("total", ["6A", "6T"])
def test_a_letter_after_the_number_of_channels(analyze, record, total):
    path = record()
    path.write_text(path.read_text().replace("6,6A", f"{total},6A"))
    assert is_right(analyze(path), 5520)


@pytest.mark.parametrize("skew", ["100001", "-4294967295", "1e308"])
def test_a_huge_skew_is_set_aside(analyze, record, skew):
    outcome = analyze(record(skew=skew))
    assert is_right(outcome, 5520)
    assert "VA declares a skew" in outcome.said


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("lost", "named"), [(".cfg", ".dat"), (".dat", ".cfg")])
def test_a_lone_part_names_the_other(analyze, record, lost, named, binary):
    path = record()
    if binary:
        rows = np.loadtxt(path.with_suffix(".dat"), delimiter=",")
        parts = (row[:2].astype("<u4").tobytes() + row[2:].astype("<i2").tobytes() for row in rows)
        path.with_suffix(".dat").write_bytes(b"".join(parts))
        path.write_text(path.read_text().replace("ASCII", "BINARY"))
    away = path.with_suffix(lost).rename(path.with_name("away"))
    assert f"a{lost}, is missing" in analyze(path.with_suffix(named)).said
    away.rename(path.with_suffix(lost))
    assert is_right(analyze(path.with_suffix(named)), 5520)


def write_segments(path, properties, gain=1):
    with TdmsWriter(str(path)) as writer:
        for number, part in enumerate(np.split(np.array([VA, IA]) / gain, 20, axis=1)):
            each = {"wf_increment": 1 / 2000} | properties(number)
            writer.write_segment(
                [ChannelObject("G", n, x, each) for n, x in zip(("Va", "Ia"), part, strict=True)]
            )
    return path


def linear(number, slope=100.0, source=0xFFFFFFFF):
    terms = {"Scale_Type": "Linear", "Linear_Slope": slope, "Linear_Y_Intercept": 0.0}
    scale = {f"NI_Scale[{number}]_{n}": v for n, v in (terms | {"Linear_Input_Source": source}).items()}
    return scale | {"NI_Number_Of_Scales": number + 1}


def test_a_scale_that_is_added_in_each_segment(analyze, tmp_path):
    outcome = analyze(write_segments(tmp_path / "a.tdms", linear, 100))
    assert is_right(outcome)
    assert "scale" not in outcome.said
    assert (
        "A scale changes" in analyze(write_segments(tmp_path / "a.tdms", lambda n: linear(n, n + 1.0))).said
    )


@pytest.mark.parametrize(
    ("scale", "cause"),
    [({"NI_Scale[0]_Scale_Type": "Spline"}, "its scale, Spline, is"), (linear(0, source=0), "more than 16")],
)
def test_a_scale_that_cannot_be_applied(analyze, tmp_path, scale, cause):
    assert re.search(
        f"{cause}.*save the scaled", analyze(write_segments(tmp_path / "a.tdms", lambda _: scale)).said
    )
    assert is_right(
        analyze(write_segments(tmp_path / "a.tdms", lambda _: scale | {"NI_Scaling_Status": "scaled"}))
    )


def test_an_increment_that_is_rewritten(analyze, tmp_path):
    path = write_segments(tmp_path / "a.tdms", lambda number: {} if number else {"wf_increment": 9e-4})
    outcome = analyze(path, *analyze(path).advised("--rate"))
    assert is_right(outcome)
    assert "changes from 1111.111 to 2000 Hz" in outcome.said


@pytest.mark.parametrize(
    "header", ["v(a),i(v1)", "V(out),I(R1)", "v(na),i(v)", "V(V),I(A)", "Va (V pri),Ia (A.)"]
)
def test_brackets_hold_a_node_or_a_unit(analyze, table, header):
    assert is_right(analyze(table(f"time,{header}", TIMES, VA, IA)))


@pytest.mark.parametrize(
    ("voltage", "current", "options"),
    [
        ("v({})", "i(v{})", []),
        ("v({})", "i({})", []),
        ("V(n{})", "I(R{})", []),
        ("V{}_B1", "I{}_B1", []),
        ("v:BUS{}", "c:BUS{0} -LD{0}", ["--channel", "ia=c:BUSa -LDa"]),
    ],
)
def test_three_phases_as_simulators_name_them(analyze, table, voltage, current, options):
    names = [form.format(phase) for form in (voltage, current) for phase in "abc"]
    assert is_right(analyze(table(",".join(["time", *names]), TIMES, *MAINS), *options), 5520)


def test_the_currents_of_several_parts_are_not_guessed_among(analyze, table):
    outcome = analyze(table("time,V(out),I(R1),I(C1)", TIMES, VA, IA, IA / 9))
    assert outcome.summary["p"] is None
    assert 'Not used: "I(R1)", "I(C1)"' in outcome.said


def test_a_unit_with_more_words_is_read_or_named(analyze, table):
    assert is_right(analyze(table("t,Va (kV pri),Ia", TIMES, VA / 1000, IA)))
    assert 'The unit "kV L-N"' in analyze(table("t,Va (kV L-N),Ia", TIMES, VA / 1000, IA)).said


def test_a_row_of_other_units_is_not_the_names(analyze, table):
    assert 'The unit "pu" of "Va", "Ia"' in analyze(table("time,Va,Ia\ns,pu,pu", TIMES, VA, IA)).said


def test_naming_the_current_probe_leaves_the_voltage(analyze, table):
    assert is_right(analyze(table("t,CH1,CH2\ns,V,V", TIMES, VA, IA), "--channel", "ia=CH2"))


def test_a_current_in_volts_asks_for_the_probes_gain(analyze, table, tmp_path):
    path = table("t,CH1,CH2\ns,V,V", TIMES, VA, IA / 10)
    advice = re.search(r"1 V is taken as 1 A.*as in: (.*)", analyze(path, "--channel", "ia=CH2").said)
    (tmp_path / "probe.toml").write_text(advice[1])
    outcome = analyze(path, "--channel", "ia=CH2", "--config", "probe.toml")
    assert is_right(outcome)
    assert "in volts" not in outcome.said
