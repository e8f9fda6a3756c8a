"""`[modbus]`: the Modbus TCP server."""

from __future__ import annotations

from ipaddress import ip_network
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from service.config.base import Section
from service.config.names import Reference
from service.config.network import Host, Port


def _network(text: str) -> str:
    try:
        ip_network(text)
    except ValueError:
        raise ValueError('should be an IP address, or a network such as "192.168.1.0/24"') from None
    return text


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


_Networks = tuple[Annotated[str, AfterValidator(_network)], ...]


class ModbusConfig(Section):
    enabled: bool = False
    host: Host = "127.0.0.1"
    port: Port = 1502
    model: Literal["float", "integer"] = "float"
    allowed_clients: _Networks = ()
    read_only_clients: _Networks = ()
    allow_mode: bool = False
    max_clients: int = Field(default=16, ge=1, le=64)
    alarm_bits: dict[str, Annotated[int, Field(ge=1, le=62), BeforeValidator(_number)]] = Field(default={})
    max_current: dict[Reference, Annotated[float, Field(gt=0, le=1e6), BeforeValidator(_number)]] = Field(
        default={}
    )

    @model_validator(mode="after")
    def _someone_may_write(self) -> Self:
        if self.allow_mode and not self.allowed_clients:
            raise ValueError(
                'Modbus has no login, so allow_mode needs allowed_clients, such as ["127.0.0.1"]'
            )
        return self
