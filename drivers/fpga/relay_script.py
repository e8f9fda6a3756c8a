"""Passes the FPGA's FIFO to standard output. The controller's Python runs it, with a call of `main` added.

It must stay valid Python 2.7 and 3.5, in ASCII, and use the standard library alone.
After GREETING, each message is a HEADER of a kind and a number. For DATA, that many bytes follow.
"""

# Python 2.7 has neither pathlib nor annotations.
# ruff: noqa: PTH107, PTH118, PTH204, PTH207
# mypy: allow-untyped-defs, allow-untyped-calls

import base64
import ctypes
import glob
import os
import select
import signal
import struct
import sys
import tempfile
import time
import zlib

GREETING = b"\npqmeter relay 1\n"
HEADER = struct.Struct("<ii")
DATA, STATUS, OVERFLOW, NO_LIBRARY = range(4)

LOAD_SECONDS = 30
HUNG_SECONDS = 10
WAIT_MS = 250
FIFO_TIMEOUT = -50400
NO_RUN = NO_RESET = 1
PREFIX = "pqmeter-relay-"


class Failed(Exception):
    """Its arguments are the last message."""


def send(data):
    while data:
        try:
            data = data[os.write(1, data) :]
        except OSError:  # the reader has gone
            sys.exit(0)


def load_library():
    # Not ctypes.util.find_library, which needs ldconfig or a compiler.
    errors = []
    for name in ("libNiFpga.so", "libNiFpga.so.1", "libNiFpga.so.13"):
        try:
            return ctypes.CDLL(name)
        except OSError as error:
            errors.append(str(error))
    sys.stderr.write(errors[0] + "\n")
    raise Failed(NO_LIBRARY, 0)


def check(status):
    # A positive status is only a warning.
    if status < 0:
        raise Failed(STATUS, status)


def remove_stale_bitfiles():
    """A relay that was killed while it loaded has left one, and the folder may be in memory."""
    for path in glob.glob(os.path.join(tempfile.gettempdir(), PREFIX + "*.lvbitx")):
        try:
            if time.time() - os.path.getmtime(path) > 2 * LOAD_SECONDS:
                os.remove(path)
        except OSError:
            continue


def open_session(library, job):
    remove_stale_bitfiles()
    session = ctypes.c_uint32()
    with tempfile.NamedTemporaryFile(prefix=PREFIX, suffix=".lvbitx") as bitfile:
        bitfile.write(zlib.decompress(base64.b64decode(job.pop("bitfile"))))
        bitfile.flush()
        names = [name.encode("utf-8") for name in (bitfile.name, job["signature"], job["resource"])]
        check(library.NiFpgaDll_Open(names[0], names[1], names[2], NO_RUN, ctypes.byref(session)))
    return session


def pass_on(library, session, job):
    fifo, count, spare = job["fifo"], ctypes.c_size_t(job["count"]), ctypes.c_size_t()
    read = getattr(library, "NiFpgaDll_ReadFifo" + job["type"])
    elements = ctypes.create_string_buffer(job["count"] * job["size"])
    overflowed = ctypes.c_uint8()
    reader_gone = select.poll()
    reader_gone.register(1, 0)
    # Only a reset empties the FPGA's side of the FIFO, so that the stream starts with a whole frame.
    check(library.NiFpgaDll_Reset(session))
    check(library.NiFpgaDll_ConfigureFifo2(session, fifo, ctypes.c_size_t(job["depth"]), ctypes.byref(spare)))
    check(library.NiFpgaDll_StartFifo(session, fifo))
    check(library.NiFpgaDll_Run(session, 0))
    signal.alarm(HUNG_SECONDS)
    while not reader_gone.poll(0):
        status = read(session, fifo, elements, count, WAIT_MS, ctypes.byref(spare))
        if status == FIFO_TIMEOUT:
            continue
        check(status)
        # After the read, so that it covers every element that was read.
        if job["overflow"] is not None:
            address = ctypes.c_uint32(job["overflow"])
            check(library.NiFpgaDll_ReadBool(session, address, ctypes.byref(overflowed)))
            if overflowed.value:
                raise Failed(OVERFLOW, 0)
        send(HEADER.pack(DATA, len(elements)) + elements.raw)
        signal.alarm(HUNG_SECONDS)


def on_stop(action):
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, action)


def main(job):
    on_stop(lambda *_: sys.exit(0))
    # The alarm ends a relay that hangs in NI's library or on a dead link, where nobody else can.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(LOAD_SECONDS)
    send(GREETING)
    try:
        library = load_library()
        session = open_session(library, job)
        try:
            pass_on(library, session, job)
        finally:
            # A signal must not cut the closing short.
            on_stop(signal.SIG_IGN)
            library.NiFpgaDll_StopFifo(session, job["fifo"])
            library.NiFpgaDll_Close(session, NO_RESET)
    except Failed as failure:
        send(HEADER.pack(*failure.args))
