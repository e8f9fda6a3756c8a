import shutil

import numpy as np
import pytest

from tests.support.command import ROOT


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """The working folder, with the files that the examples name."""
    t = np.arange(10_000) / 5000
    waves = 2**0.5 * np.array([230 * np.sin(100 * np.pi * t), 10 * np.sin(100 * np.pi * t - np.pi / 3)])
    np.savetxt(tmp_path / "plant.csv", np.vstack([t, waves]).T, "%.6f", ",", header="t,Va,Ia", comments="")
    shutil.copytree(ROOT / "tests/released/0.1.0/stored/data", tmp_path / "data")
    (tmp_path / "pqmeter.toml").write_text("")
    monkeypatch.chdir(tmp_path)
    return tmp_path
