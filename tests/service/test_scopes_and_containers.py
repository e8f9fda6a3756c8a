"""Oscilloscopes' files and containers, through the commands. Each holds 230 V and 10 A at PF 0.8."""

import gc
import json
import logging
import random
import sys
import tempfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

import pqmeter
from drivers.recordings import archive, cev, open_recording, workbook
from drivers.recordings.averaged import AveragedRecording
from drivers.recordings.matlab import variables
from drivers.source import SourceError
from service.cli.app import build_app
from service.outputs.web import waveforms

ROUNDS = 15
TIME = np.arange(400) / 4000


def volts(time=TIME, phase=0):
    return 230 * 2**0.5 * np.sin(2 * np.pi * (50 * time - phase / 3))


def amps(time=TIME, phase=0):
    return 10 * 2**0.5 * np.sin(2 * np.pi * (50 * time - phase / 3) - np.arccos(0.8))


def command(name, *arguments):
    app = build_app(["analyze", "inspect"])
    done = CliRunner().invoke(app, [name, *map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout.splitlines()[-1])


def assert_right(*arguments, phases=1, rel=2e-4):
    summary = command("analyze", *arguments)
    found = [summary[name] for name in ("v_a", "i_a", "p", "frequency")]
    assert found == pytest.approx([230, 10, 1840 * phases, 50], rel=rel)


def labels(*arguments):
    return [(each["name"], each["unit"]) for each in command("inspect", *arguments)["channels"]]


def notes(*arguments):
    return " ".join(command("inspect", *arguments)["notes"])


def refusal(*paths):
    with pytest.raises(SourceError) as caught:
        list(open_recording(paths).blocks([0]))
    return str(caught.value)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The tests work in `tmp_path`. This is the folder that containers are unpacked to."""
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    level = logging.getLogger("service").level
    yield folder
    logging.getLogger("service").setLevel(level)


def table(path, header, *columns, start=""):
    rows = (start + ",".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows, ""]))
    return path


def tektronix(path, source, unit, wave, time=TIME):
    keys = [f"Record Length,{len(time)}", "Sample Interval,2.5e-04", ",", f"Source,{source}"]
    keys += [f"Vertical Units,{unit}", "Probe Atten,10.0", *[","] * len(time)]
    rows = zip(keys, time, wave(time), strict=False)
    path.write_text("".join(f"{key},,  {t:.9f},  {value:.5f},\n" for key, t, value in rows))
    return path


def packed(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return path


@pytest.fixture
def plain(tmp_path):
    return table(tmp_path / "plain.csv", "t,Va,Ia", TIME, volts(), amps())


@pytest.mark.parametrize("later", [0, 7, 12.4, -30.5])
def test_a_file_for_each_channel_is_joined_by_time(tmp_path, later):
    one = tektronix(tmp_path / "one.csv", "CH1", "Volts", volts)
    two = tektronix(tmp_path / "two.csv", "CH2", "A", amps, TIME + later / 4000)
    assert labels(one, two) == [("CH1", "V"), ("CH2", "A")]
    assert ("different times" in notes(one, two)) == bool(later)
    assert_right(one, two)
    assert pqmeter.analyze([one, str(two)]).summary["p"] == pytest.approx(1840, rel=2e-4)


def test_channels_of_one_name_take_their_files_names_and_a_gap_in_one_is_a_gap(tmp_path):
    holed = np.delete(TIME, range(100, 120))
    one = table(tmp_path / "C1.csv", "Time,Ampl", TIME, volts())
    two = table(tmp_path / "C2.csv", "Time,Ampl", holed, amps(holed))
    assert labels(one, two) == [("C1", None), ("C2", None)]
    blocks = list(open_recording([one, two]).blocks([1, 0]))
    assert [block.index for block in blocks] == [0, 120]
    assert np.hstack([block.samples for block in blocks]) == pytest.approx(
        np.array([amps(holed), volts(holed)]), abs=1e-5
    )


@pytest.mark.parametrize(
    ("time", "cause"), [(TIME / 2, "saved at one rate"), (TIME + 5, "one file at a time")]
)
def test_files_of_different_captures_are_refused(tmp_path, plain, time, cause):
    assert cause in refusal(plain, tektronix(tmp_path / "other.csv", "CH2", "A", amps, time))
    assert_right(plain)


YOKOGAWA = """"Header Size",9
"Model Name","DLM2000"
"BlockNumber",1,1
"TraceName","CH1  ","CH3  "
"VUnit","V","A"
"HResolution",2.5E-04,2.5E-04
"HOffset",-5.0E-02,-5.0E-02
"HUnit","s","s"
"Time","12:33:56.1008","12:33:56.1008"
"""
SIGLENT = "Record Length,Analog:400\nVertical Units,CH1:V,CH3:A\nSource,CH1,CH3\nSecond,Value,Value"


@pytest.mark.parametrize(
    ("header", "has_time"),
    [
        (YOKOGAWA, True),
        (YOKOGAWA, False),
        (SIGLENT, True),
        ("Model,MSO2024\nVertical Units,V,A\nVertical Scale,100,5\nLabel,,\nTIME,CH1,CH3", True),
    ],
    ids=["Yokogawa", "Yokogawa with no time", "Siglent", "Tektronix"],
)
def test_names_and_units_come_from_rows_of_settings(tmp_path, header, has_time):
    columns = [TIME - 0.05] * has_time + [volts(), amps()]
    path = table(tmp_path / "scope.csv", header, *columns, start="" if has_time else ",")
    assert labels(path) == [("CH1", "V"), ("CH3", "A")]
    assert command("inspect", path)["start"] == pytest.approx(-0.05)
    assert_right(path)


def test_a_short_capture_is_told_a_length_that_is_then_measured(tmp_path):
    def capture(seconds):
        time = np.arange(round(seconds * 10_000)) / 10_000
        return table(tmp_path / "short.csv", "t,Va,Ia", time, volts(time + 0.003), amps(time + 0.003))

    for seconds in 0.01, 0.021:
        for options in {}, {"voltage": 230, "frequency": 50}:
            with pytest.raises(ValueError, match=r"too short.* 24 ms at 50 Hz, 20 ms at 60 Hz"):
                pqmeter.analyze(capture(seconds), **options)
    for seconds in 0.024, 0.04:
        assert_right(capture(seconds))
    assert command("analyze", capture(0.04))["cycles"] == 2


def test_a_capture_of_millions_of_samples_a_second_is_averaged():
    time = np.delete(np.arange(126_000), range(500, 601)) / 5e6
    savemat("fast.mat", {"t": time, "Va": volts(time), "Ia": amps(time)})
    averaged = AveragedRecording(open_recording([Path("fast.mat")]), 2e6)
    for block in averaged.blocks([0]):
        at = averaged.start + (block.index + np.arange(block.samples.shape[1])) / averaged.info.rate
        assert np.abs(block.samples[0] - volts(at)).max() < 1e-4
    savemat("fast.mat", {"t": time[500:], "Va": volts(time[500:]), "Ia": amps(time[500:])})
    assert_right("fast.mat")


def test_rows_of_settings_for_four_channels_are_not_taken_for_samples(tmp_path):
    header = "Record Length,400,400,400,400\nVertical Units,V,A,V,A\nTIME,CH1,CH2,CH3,CH4"
    path = table(tmp_path / "scope.csv", header, TIME, *[volts(), amps()] * 2)
    assert labels(path) == [("CH1", "V"), ("CH2", "A"), ("CH3", "V"), ("CH4", "A")]


def test_the_pages_download_is_read_and_nothing_is_left_behind(tmp_path, scratch, monkeypatch):
    configuration = "site,meter,1999\n2,2A,0D\n1,Va,A,,V,0.01,0,0,-99999,99998,1,1,P\n"
    configuration += "2,Ia,A,,A,0.001,0,0,-99999,99998,1,1,P\n50\n1\n4000,400\n"
    configuration += "01/02/2024,00:00:00.000000\n" * 2 + "ASCII\n1\n"
    data = "".join(
        f"{n + 1},{250 * n},{100 * volts(t):.0f},{1000 * amps(t):.0f}\n" for n, t in enumerate(TIME)
    )
    monkeypatch.setattr(waveforms, "load", lambda *_: {".dat": data.encode(), ".cfg": configuration.encode()})
    monkeypatch.setattr(waveforms, "time_of", lambda name: 1.7e9)
    (path := tmp_path / "capture.zip").write_bytes(waveforms.archive(tmp_path, "capture"))
    assert command("inspect", path)["format"] == "comtrade"
    assert_right(path)
    gc.collect()
    assert not list(scratch.iterdir())
    with zipfile.ZipFile(path) as file:
        file.extractall(tmp_path)
    assert_right("capture.cfg", "capture.dat")


@pytest.mark.parametrize(
    "name", ["../../out.csv", "{}/out.csv", "..\\..\\out.csv", "C:out.csv", "a/b/out.csv"]
)
def test_no_path_in_an_archive_leads_outside(tmp_path, scratch, plain, name):
    files = {name.format(tmp_path): plain.read_text(), "README.txt": "Notes", "__MACOSX/._out.csv": "\0"}
    recording = open_recording(packed(tmp_path / "a.zip", files))
    assert recording.length == 400
    assert [path.parents[2] for path in tmp_path.rglob("*out.csv")] == [scratch]


def test_an_archive_of_channels_is_joined_and_one_of_recordings_is_to_be_unpacked(tmp_path, plain):
    one = tektronix(tmp_path / "1.csv", "CH1", "V", volts).read_text()
    two = tektronix(tmp_path / "2.csv", "CH2", "A", amps).read_text()
    assert_right(packed(tmp_path / "a.zip", {"ALL/1.CSV": one, "ALL/2.CSV": two, "ALL/1.BMP": "BM"}))
    for content in one, plain.read_text():
        path = packed(tmp_path / "b.zip", {"x.csv": content, "y.csv": content})
        assert "2 recordings: 'x.csv', 'y.csv'. Unpack it" in refusal(path)
    with zipfile.ZipFile(path) as file:
        assert_right(file.extract("y.csv"))


def test_an_archives_limits_and_faults_are_named(tmp_path, scratch, plain, monkeypatch):
    path, text = tmp_path / "a.zip", plain.read_text()
    assert "1001 files" in refusal(packed(path, {f"{n}.csv": "" for n in range(1001)}))
    assert "another method" in refusal(packed(path, {"a.csv": text}, zipfile.ZIP_BZIP2))
    assert "holds no recording" in refusal(packed(path, {"a.zip": path.read_bytes()}))
    assert "inside another" in refusal(packed(path, {"a.csv": path.read_bytes()}))
    spoilt = text.replace("\n0.05,", "\n0.05,x")
    assert refusal(packed(path, {"in/a.csv": spoilt})).startswith(f"{path}/in/a.csv, line 202")
    monkeypatch.setattr(archive, "MAX_UNPACKED", 1 << 20)
    assert "the limit is 1 MB" in refusal(packed(path, {"a.csv": "0" * (2 << 20)}))
    gc.collect()
    assert not list(scratch.iterdir())


def spreadsheet(path, edit=lambda sheet: None, digits=9):
    book = openpyxl.Workbook()
    book.active.append(["Tested by", "A; B", 2024])
    sheet = book.create_sheet("Waves")
    sheet["B2"] = "Feeder 3"
    sheet.append([None, "Time (ms)", "Va (V)", "Ia\n(A)"])
    for row in zip(1000 * TIME, volts(), amps(), strict=True):
        sheet.append([None, *np.round(row, digits)])
    edit(sheet)
    book.save(path)
    return path


@pytest.mark.parametrize("digits", [3, 9])
def test_a_workbooks_sheet_of_samples_is_read(tmp_path, digits):
    path = spreadsheet(tmp_path / "a.xlsx", digits=digits)
    assert_right(path)
    assert "The sheet 'Waves' is read" in notes(path)
    assert_right(packed(tmp_path / "a.zip", {"a.xlsx": path.read_bytes()}))


def test_a_workbooks_limits_and_faults_are_named(tmp_path, monkeypatch):
    path = tmp_path / "a.xlsx"
    spreadsheet(path, lambda sheet: sheet.cell(50, 3, "over"))
    assert refusal(path).startswith(f"{path}, sheet 'Waves', line 50: 'over' in column 3")
    assert "10,000,000 cells" in refusal(spreadsheet(path, lambda sheet: sheet.cell(1000, 16_000, 1)))
    monkeypatch.setattr(workbook, "MAX_UNPACKED", 1000)
    assert "Save the sheet as CSV" in refusal(spreadsheet(path))
    rows = openpyxl.load_workbook(path)["Waves"].iter_rows(values_only=True)
    lines = (",".join("" if cell is None else str(cell).replace("\n", " ") for cell in row) for row in rows)
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert_right("a.csv")


def save_hdf5(path, contents):
    """As `save -v7.3` does: HDF5 behind a header, with each array transposed."""

    def store(group, contents):
        for name, value in contents.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
            else:
                stored = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
                stored.attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, contents)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {"5": savemat, "7": lambda path, data: savemat(path, data, do_compression=True), "7.3": save_hdf5}
VABC, IABC = (np.column_stack([wave(phase=n) for n in range(3)]) for wave in (volts, amps))
VECTORS = {"t": TIME, "Va": volts(), "Ia": amps()}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize(
    ("contents", "phases"),
    [
        (VECTORS | {"gains": np.arange(3.0)}, 1),
        ({"tout": TIME[:, None], "Vabc": VABC, "Iabc": IABC}, 3),
        ({"data": {"fs": 4000.0, "Va_kV": volts() / 1000, "Ia": amps()}}, 1),
        ({"V": np.vstack([TIME, VABC.T]), "I": np.vstack([TIME, IABC.T])}, 3),
    ],
    ids=["vectors", "matrices", "structure", "time in the first row"],
)
def test_matlab_files_are_read(tmp_path, version, contents, phases):
    SAVERS[version](path := tmp_path / "a.mat", contents)
    assert_right(path, phases=phases)
    assert ("gains" in notes(path)) == ("gains" in contents)


def test_simulinks_structure_with_time_and_picoscopes_version_4_are_read(tmp_path):
    signals = np.array([(volts(), "Va"), (amps(), "Ia")], [("values", object), ("label", object)])
    savemat("a.mat", {"out": {"time": TIME, "signals": signals}})
    assert_right("a.mat")
    savemat("b.mat", {"Tstart": -0.05, "Tinterval": 2.5e-4, "A": volts(), "B": amps()}, format="4")
    assert_right("b.mat", "--channel", "va=A", "--channel", "ia=B")


def test_a_solvers_variable_steps_in_a_matlab_file_are_resampled():
    time = np.cumsum(np.random.default_rng(1).uniform(2e-5, 2e-4, 1500))
    savemat("a.mat", {"tout": time, "Va": volts(time), "Ia": amps(time)})
    assert_right("a.mat")
    savemat("b.mat", {"tout": np.tile(time, 2), "Va": np.tile(volts(time), 2)})
    with pytest.raises(SourceError, match="each run of a simulation in a file of its own"):
        command("inspect", "b.mat")


def test_the_remedies_for_a_matlab_file_work(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    for contents in {"Va": volts(), "Ia": amps()}, VECTORS | {"t": TIME[::-1]}:
        savemat(path, contents)
        assert "--rate" in refusal(path)
        assert_right(path, "--rate", 4000)
    savemat(path, {"one": VECTORS, "two": VECTORS | {"t": TIME / 2}})
    assert "in a file of their own" in refusal(path)
    savemat(path, VECTORS | {"sweep": np.ones(900)})
    assert "only the longest are read: sweep. If the signals are among t, Va, Ia, save" in refusal(path)
    savemat(path, {"one": VECTORS})
    assert_right(path)
    savemat(path, {"Va": volts() * 1j})
    assert "Left out, as not real numbers or of another length: Va" in refusal(path)
    monkeypatch.setattr(variables, "MAX_LOADED", 1 << 20)
    large = VECTORS | {"spare": np.zeros((390, 390))}
    SAVERS["7"](path, large)
    assert "Save it with -v7.3" in refusal(path)
    save_hdf5(path, large)
    assert_right(path)


@pytest.mark.parametrize(("place", "value"), [(176, 0), (176, 14), (176, 200), (145, 8)])
def test_a_wrong_tag_in_a_matlab_file_does_not_crash_the_library(tmp_path, place, value):
    savemat(path := tmp_path / "a.mat", VECTORS)
    data = bytearray(path.read_bytes())
    data[place] = value
    path.write_bytes(data)
    assert "damaged" in refusal(path)


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    savemat(tmp_path / "5.mat", VECTORS)
    save_hdf5(tmp_path / "73.mat", VECTORS)
    spreadsheet(tmp_path / "a.xlsx")
    for name, module in ("5.mat", "scipy.io"), ("73.mat", "h5py"), ("a.xlsx", "python_calamine"):
        monkeypatch.setitem(sys.modules, module, None)
        assert "pip install 'pqmeter[files]'" in refusal(tmp_path / name)


def event_report(path, scale=1.0, current="", in_a_cycle=16, hertz="50.00"):
    lines = [
        '"FID",',
        '"FID=RELAY",',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC",',
        "1,2,2024,3,4,5,60,",
    ]
    lines += ['"FREQ","SAM/CYC_A","NUM_OF_CYC","EVENT","IA",', f'{hertz},{in_a_cycle},8,"TRIG",{current},']
    lines += ['"IA","IB","IC","VA(kV)","VB(kV)","VCkV","*","FREQ","TRIG","50P 51P",']
    for n in range(8 * in_a_cycle):
        time, phases = n / 50 / in_a_cycle, np.arange(3)
        values = scale * np.concatenate([amps(time, phases), volts(time, phases) / 1000])
        lines.append(",".join(f"{value:.6f}" for value in values) + f',0,50.0,{">" * (n == 32)},"C0",')
    lines += ['"SETTINGS",', '"CTR := 100\r\n1,2,3",']
    path.write_bytes(
        b"\2" + "".join(f'{line}"{sum(line.encode()):04X}"\r' for line in lines).encode() + b"\3"
    )
    return path


@pytest.mark.parametrize(
    ("scale", "current", "note"), [(1, 10, ""), (0.5**0.5, 10, "multiplied by √2"), (1, "", "instantaneous")]
)
def test_an_sel_report_is_read_at_its_own_scale(tmp_path, scale, current, note):
    path = event_report(tmp_path / "a.CEV", scale, current)
    assert_right(path, phases=3)
    assert note in notes(path) if note else not notes(path)
    start = datetime(2024, 1, 2, 3, 4, 5, 20_000, UTC).timestamp()
    assert command("inspect", path)["start"] == pytest.approx(start, abs=1e-6)


def test_the_remedies_for_an_sel_report_work(tmp_path, monkeypatch):
    path = event_report(tmp_path / "a.cev", 0.5**0.5)
    assert "gain of 1.41421" in notes(path)
    gains = "".join(f"{kind}{phase}.gain = 1.41421\n" for kind in "VI" for phase in "ABC")
    (tmp_path / "a.toml").write_text("[calibration]\n" + gains)
    assert_right(path, "--config", "a.toml", phases=3)
    assert "Give --rate" in refusal(event_report(path, hertz=""))
    assert_right(path, "--rate", 800, phases=3)
    assert "unfiltered report, with 16" in refusal(event_report(path, in_a_cycle=4))
    whole = event_report(path).read_bytes()
    path.write_bytes(whole.replace(b"-8.485", b"-9.485", 1)[:5000])
    assert "may be wrong: 1, from line 8" in notes(path)
    assert "cut off" in notes(path)
    monkeypatch.setattr(cev, "MAX_SIZE", 1000)
    assert "as COMTRADE" in refusal(path)


@pytest.mark.parametrize("kind", ["zip", "xlsx", "5.mat", "7.mat", "7.3.mat", "cev"])
def test_a_damaged_container_is_read_or_refused(tmp_path, plain, kind):
    path = tmp_path / f"a.{kind}"
    writers = {"zip": lambda path: packed(path, {"a.csv": plain.read_text()})}
    writers |= {"xlsx": spreadsheet, "cev": event_report}
    writers.get(kind, lambda path: SAVERS[kind[:-4]](path, {"s": VECTORS}))(path)
    whole, chance, refused = path.read_bytes(), random.Random(kind), 0
    for _ in range(ROUNDS):
        data = bytearray(whole[: chance.randrange(len(whole))] if chance.random() < 0.2 else whole)
        for _ in range(3 if data else 0):
            # Most of the structure is at the two ends.
            place = chance.randrange(-400, 400) if chance.random() < 0.7 else chance.randrange(len(data))
            data[place % len(data)] = chance.randrange(256)
        path.write_bytes(data)
        try:
            recording = open_recording(path)
            list(recording.blocks(range(len(recording.info.channels))))
        except SourceError:
            refused += 1
    assert refused
