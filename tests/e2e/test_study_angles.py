import json

import numpy as np
import pytest

from service.cli.study.angles import angles
from service.core.prevalence import prevalence_class
from service.errors import InputError
from tests.dsp.waves import angle_of, synthesise, table

RATE, MIDNIGHT = 3000, 1_772_323_200
METHODS = ("phasor_sum", "last_window", "energy_flow")


def write(path, seconds, start=0.0):
    """Order 5 is steady. Order 7 is 1 A at 0° for ten windows, and at 90° from then on."""
    angle = angle_of(60, seconds, RATE, offset=-0.5)
    steady = table(va={1: (127, 0), 5: (4, 40), 7: (2, 0)}, ia={1: (10, -30), 5: (2, -110)})
    made = synthesise(steady, angle)
    made["ia"] += np.sqrt(2) * np.sin(7 * angle + np.where(angle < 2 * np.pi * 120, 0, np.pi / 2))
    columns = np.array([start + np.arange(len(angle)) / RATE, made["va"], made["ia"]]).T
    np.savetxt(path, columns, "%.7f", ",", header="time,Va,Ia", comments="")
    return path


def test_the_methods_over_a_recording_that_spans_midnight(tmp_path, capfd):
    angles(write(tmp_path / "a.csv", 4.1, MIDNIGHT - 1.1), as_json=True)
    (whole,) = json.loads(capfd.readouterr().out)["stretches"]
    rows = {row["order"]: row for row in whole["rows"] if row["signal"] == "i_a"}
    assert (whole["windows"], whole["start"]) == (20, pytest.approx(MIDNIGHT - 1.1, abs=0.002))
    assert [rows[5][method] for method in METHODS] == pytest.approx([-110] * 3, abs=0.1)
    assert (rows[5]["percent"], rows[5]["prevalence_class"]) == (pytest.approx(20, abs=0.01), "high")
    # By energy flow, P is half of V·I and Q is negative, so the current leads by arccos(1/2).
    assert [rows[7][method] for method in METHODS] == pytest.approx([45, 90, 60], abs=0.1)
    assert (rows[7]["prevalence"], rows[7]["prevalence_class"]) == (pytest.approx(0.7071, abs=1e-3), "none")
    assert [rows[40][key] for key in ("rms", "prevalence_class", *METHODS)] == [None] * 5


def test_the_table_and_a_plot_whose_title_stays_text(tmp_path, capfd):
    angles(write(tmp_path / r"$\bad{$.csv", 0.5), order=[5], plot=tmp_path / "a.svg")
    text = " ".join(capfd.readouterr().out.split())
    assert "i_a 5 2 20.00 -110.0 -110.0 -110.0 1.000 high" in text
    assert "fewer than 5 windows" in text
    assert r"$\bad{$.csv" in (tmp_path / "a.svg").read_text()


def test_a_recording_with_no_whole_window(tmp_path):
    with pytest.raises(InputError, match="need 12 whole cycles"):
        angles(write(tmp_path / "a.csv", 0.15))


def test_classes_of_prevalence():
    edges = (0.95, 0.949, 0.89, 0.889, 0.80, 0.799)
    assert list(map(prevalence_class, edges)) == ["high", "medium", "medium", "low", "low", "none"]
