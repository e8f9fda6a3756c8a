"""What NI's status codes mean for the meter."""

from __future__ import annotations

from typing import Any

from drivers.source import DeviceBusy, DeviceFault, SourceError

_RESOURCE = 'Set `resource` to the name that NI MAX shows, such as "RIO0" or "rio://host/RIO0"'
_BITFILE = "Copy the .lvbitx file again, or compile the VI again"
_FIFO = "Check that `fifo` names a Target to Host DMA FIFO, and that `frame` and `sample_rate` are right"
_VERSION = "Install the same version of NI's RIO driver here and on the controller, no older than LabVIEW's"

# While opening, these mean a setting that cannot work.
_REMEDIES = {
    **dict.fromkeys((-52006, -63180, -63181, -63183, -63192), _RESOURCE),
    **dict.fromkeys((-61070, -63101, -63106), _BITFILE),
    **dict.fromkeys((-52005, -61072, -61073, -63003, -63087), _FIFO),
    **dict.fromkeys((-63038, -63107, -63194), _VERSION),
    **dict.fromkeys((-61211, -61254), "Compile the VI without the removal of implicit enable signals"),
    -61024: "The bitfile is for another model: compile the VI for this controller",
    -63033: "Allow this machine in the access list of the controller's RIO server",
    -63046: 'The FPGA is in this machine: set `resource` to "RIO0"',
}

_BUSY = (-61141, -61200, -61201, -61202, -61203, -63082)
_CAUSES = {
    **dict.fromkeys(_BUSY, "is in use by another program"),
    **dict.fromkeys((-63040, -63041, -63042, -63043, -63044), "cannot be reached over the network"),
    -63195: "was reset or has gone",
}


def explain(error: Any, resource: str, opening: bool) -> DeviceFault | SourceError:
    """`error` is a nifpga.ErrorStatus. An unknown one may pass, so it is a fault."""
    code = error.get_code()
    status = f"{error.get_code_string()}, {code}"
    if opening and code in _REMEDIES:
        return SourceError(f"cannot start the FPGA {resource} ({status}). {_REMEDIES[code]}")
    fault = DeviceBusy if code in _BUSY else DeviceFault
    return fault(f"the FPGA {resource} {_CAUSES.get(code, 'failed')} ({status})")
