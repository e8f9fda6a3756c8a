from pathlib import Path

import numpy as np
import pytest

from service.config.loading import load_config
from service.daemon.reloadable import takers
from service.daemon.settings import differing, settings_of
from service.errors import InputError
from service.metering.quality import configured_quality

SAMPLE = (Path(__file__).with_name("curve1") / "agreement.toml").read_text()


def curve(folder, name, text=SAMPLE):
    (folder / "curve.toml").write_text(text)
    (folder / "meter.toml").write_text(f'[triggers]\nride_through = "{name}"')
    return configured_quality(load_config(folder / "meter.toml", {})).ride_through


def test_format_1_is_read_beside_the_configuration(tmp_path):
    found = curve(tmp_path, "curve.toml")
    assert (found.title, found.low[2], found.high[-1]) == ("our connection agreement", [1, 85], [2.5, 110])


def test_category_ii_has_the_standards_slope(tmp_path):
    seconds, percent = np.array(curve(tmp_path, "IEEE1547-II").low).T
    assert np.interp(3 + 8.7 * (0.8 - 0.65), seconds, percent) == pytest.approx(80)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "reads only format = 1"),
        ("format = 1", "", "format"),
        ("[1, 85]", "[0.4, 85]", "low, corner 3 must be no earlier"),
        ("[1, 85]", "[1, 85, 2]", r"low, corner 3 must be \[seconds, %\]"),
        ("[1, 85]", "[1, true]", "low"),
        ("[0, 120]", "[0, 1.2]", "from 100 to 1000 %"),
        ("[[0, 20], [0.5, 20], [1, 85], [5, 85], [5, 90]]", "[[0, 0.2], [1, 0.9]]", "not per unit"),
        ("high", "hihg", "hihg"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"(?s)curve\.toml.*{message}"):
        curve(tmp_path, "curve.toml", SAMPLE.replace(old, new))


def test_an_unknown_name_lists_the_curves(tmp_path):
    with pytest.raises(InputError, match="ieee1547-ii, ieee1547-iii, itic"):
        curve(tmp_path, "ieee1547")


def test_a_reload_sees_a_changed_file(tmp_path):
    def settings(text):
        curve(tmp_path, "curve.toml", text)
        return settings_of(load_config(tmp_path / "meter.toml", {}), "salt")

    [key] = differing(settings(SAMPLE), settings(SAMPLE.replace("85", "80")))
    assert takers(key) == {"engine", "web"}
