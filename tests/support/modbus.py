"""Modbus clients: raw frames on a socket, Debian's mbpoll and SunSpec's own."""

import csv
import io
import re
import socket
import struct
import subprocess

from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from service.outputs.modbus.layout import map_csv
from tests.support.waiting import DEADLINE

MAP = {(row["record"], row["name"]): row for row in csv.DictReader(io.StringIO(map_csv()))}
FORMATS = {"uint16": ">H", "uint32": ">I", "uint64": ">Q", "float32": ">f"}


def frame(request, unit=1, transaction=7):
    return struct.pack(">HHHB", transaction, 0, len(request) + 1, unit) + request


def reading(address, count):
    return struct.pack(">BHH", 3, address, count)


def decode(data, record, name, first=0):
    """A point of the printed map, out of registers that begin at `first`."""
    row = MAP[record, name]
    return struct.unpack_from(FORMATS[row["type"]], data, 2 * (int(row["address"]) - first))[0]


class Connection:
    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), DEADLINE, (source, 0))

    def response(self):
        """The unit's answer; empty if the server has hung up."""
        try:
            header = self.socket.recv(7, socket.MSG_WAITALL)
            return header and self.socket.recv(int.from_bytes(header[4:6]) - 1, socket.MSG_WAITALL)
        except ConnectionError:
            return b""

    def ask(self, request, unit=1):
        self.socket.sendall(frame(request, unit))
        return self.response()

    def read(self, address, count, unit=1):
        response = self.ask(reading(address, count), unit)
        assert response[:2] == bytes([3, 2 * count]), response
        return response[2:]

    def point(self, record, name, unit=1):
        address, count = (int(MAP[record, name][key]) for key in ("address", "registers"))
        return decode(self.read(address, count, unit), record, name, address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()


def mbpoll(port, address, *options, write=()):
    """The values that it read, or else its complaint."""
    command = [
        "mbpoll",
        "-1",
        "-0",
        "-B",
        "-o",
        "10",
        "-p",
        port,
        "-r",
        address,
        *options,
        "127.0.0.1",
        *write,
    ]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    return (
        done.stderr
        if done.returncode
        else [float(v) for v in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)]
    )


def scan(port, unit=1):
    """SunSpec's client, with the models that it found."""
    device = SunSpecModbusClientDeviceTCP(slave_id=unit, ipaddr="127.0.0.1", ipport=port, timeout=DEADLINE)
    device.scan()
    device.close()
    return device
