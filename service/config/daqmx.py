"""The [source] section for NI-DAQmx."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from service.config.base import SampleRate, Section, SourceSection

GRPC_PORT = 31763
_SERVER = re.compile(r"(?P<host>\w[\w.-]*|\[[0-9A-Fa-f:.]+\])(:(?P<port>\d{1,5}))?", re.ASCII)


class DaqmxInputConfig(Section):
    kind: Literal["voltage", "current"] | None = None
    """What the module measures. Left out, it follows the channel's role."""
    range: Annotated[float, Field(gt=0)] | None = None
    """The highest peak expected at the terminals, in V or A."""


class DaqmxConfig(SourceSection):
    driver: Literal["daqmx"] = "daqmx"
    sample_rate: SampleRate = 25_000.0
    server: str | None = None
    """`host:port` of NI's gRPC device server. Left out, the driver on this machine is used."""
    inputs: dict[str, DaqmxInputConfig] = Field(default_factory=dict)

    @field_validator("server")
    @classmethod
    def _with_port(cls, server: str | None) -> str | None:
        if server is None:
            return None
        if not (parts := _SERVER.fullmatch(server)) or not 0 < int(parts["port"] or GRPC_PORT) < 65536:
            raise ValueError(f'should be a host, or a host and a port, such as "crio.local:{GRPC_PORT}"')
        return f"{parts['host']}:{parts['port'] or GRPC_PORT}"
