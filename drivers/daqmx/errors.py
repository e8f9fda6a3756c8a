"""What an NI-DAQmx error means for the meter: a setting to correct, or a fault to wait out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from nidaqmx import errors

from drivers.source import DeviceBusy, DeviceFault, SourceError

TIMEOUT = -200284
_RESERVED = (-50103, -201105)

_REMEDIES = {
    (-200220,): "there is no such device. `nilsdev` and NI MAX list the modules' names; correct `channels`",
    (-200170, -200086, -200087): "the module has no such channel; correct `channels`",
    (-200489,): "the channel is named twice; spell it the same way everywhere in `channels`",
    (-200431, -200559): "the module does not measure that; set the channel's `kind` under [source.inputs]",
    (-200077,): "a value is beyond the module; check `range` under [source.inputs], and `sample_rate`",
    (-200081, -200332): "the modules cannot sample that fast; lower `sample_rate`",
}
_FAULTS = {
    (-200279, -200222, -200361, -200010): "overrun: samples came faster than they were read",
    _RESERVED: "the modules are reserved by another task, such as a running meter or a test panel",
    (-200045, -200324, -201003, -201390, -88705): "the device is gone",
    (-88709, -88710, -50405): "the device was reset or removed",
    (-50152,): "the device reports a hardware fault",
    (-201426,): "these modules cannot share one task; take every channel from modules of one chassis",
}
_REFUSALS = ("UNIMPLEMENTED", "UNAUTHENTICATED", "PERMISSION_DENIED")


@contextmanager
def explained(subject: str) -> Iterator[None]:
    """Turn the package's errors into the meter's. `subject` is what the calls inside are about."""
    try:
        yield
    except errors.DaqError as error:
        raise _from_code(error, subject) from None
    except errors.RpcError as error:
        status = error.rpc_code.name
        if status in _REFUSALS:
            raise SourceError(
                f"{subject}: the server refuses NI-DAQmx calls ({status}); "
                "check that `server` is NI's gRPC device server, and that it is up to date"
            ) from None
        raise DeviceFault(f"{subject}: the gRPC link failed ({status}: {error.description})") from None
    except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
        raise SourceError(
            "the NI-DAQmx driver is not installed on this machine. Install it from NI, "
            "or set `server` in [source] to read through a controller's gRPC device server"
        ) from None
    except (errors.DaqFunctionNotSupportedError, OSError) as error:
        raise SourceError(f"the NI-DAQmx driver is unusable; install a current version ({error})") from None
    except UnicodeError:
        raise SourceError(f"{subject}: NI-DAQmx needs a UTF-8 locale here; set LANG=C.UTF-8") from None


def _from_code(error: errors.DaqError, subject: str) -> Exception:
    # NI's own text is worth keeping: it holds the limits that a value has to meet.
    code, said = error.error_code, " ".join(str(error).split())
    for codes, remedy in _REMEDIES.items():
        if code in codes:
            return SourceError(f"{subject}: {remedy} ({said})")
    cause = next((cause for codes, cause in _FAULTS.items() if code in codes), None)
    fault = DeviceBusy if code in _RESERVED else DeviceFault
    return fault(f"{subject}: {cause} (error {code})" if cause else f"{subject}: {said}")
