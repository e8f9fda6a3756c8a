import ctypes.util
import threading

import pytest

from service.config.fpga import FpgaConfig
from service.metering.plan import Plan
from service.sources.fpga import device
from tests.drivers.fpga.stand_in import SONAME, StandIn, build


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nifpga")
    build(folder)
    return folder / SONAME


@pytest.fixture
def fpga(library, tmp_path, monkeypatch):
    """The stand-in, loaded by the real package. LD_LIBRARY_PATH comes too late for a running process."""
    pytest.importorskip("nifpga")
    stand_in = StandIn(tmp_path)
    stand_in.compile()
    monkeypatch.setenv("FPGA_STAND_IN", str(tmp_path))
    monkeypatch.setattr(ctypes.util, "find_library", {"NiFpga": str(library)}.get)
    yield stand_in
    stand_in.answer()
    for thread in threading.enumerate():
        if thread.name == "fpga":
            thread.join()


@pytest.fixture
def make(fpga, cleanup):
    """`make(**keys)` gives the source of that configuration, not yet opened."""

    def make(rows=("VA", "VB", "VC", "IA", "IB", "IC"), **keys):
        source = device(FpgaConfig(**{"bitfile": fpga.bitfile, **keys}), Plan(rows, [], 60, {}))
        cleanup.callback(source.close)
        return source

    return make
