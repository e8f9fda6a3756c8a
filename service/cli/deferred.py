"""Keeps out of the daemon's memory what its libraries import only in case they need it: 6 MB in all."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

LIBRARIES = ("asyncio", "aiomqtt", "pydantic.types", "importlib.metadata", "numpy")
SELDOM_USED = ("ssl", "hashlib", "secrets", "urllib.request", "bz2", "lzma", "pickle", "tempfile")
_TLS_CLASSES = ("SSLSocket", "SSLWantReadError", "SSLWantWriteError", "SSLSyscallError")
"""Plain sockets and their errors are compared with these too."""


class _NoTls(Exception):
    """Stands for a class of `ssl` while that is not loaded, and so nothing can be one."""


class _StandIn(ModuleType):
    """Imports its module when something in it is used. Python's LazyLoader does so at a mere `import`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in _TLS_CLASSES and sys.modules.get("ssl", self) is self:
            return _NoTls
        self.withdraw()
        module = import_module(self.__name__)
        if self.__name__ == "ssl":
            # The one place that kept _NoTls. asyncio comes by here before any TLS of its own.
            vars(import_module("asyncio.sslproto"))["SSLAgainErrors"] = (
                module.SSLWantReadError,
                module.SSLSyscallError,
            )
        return getattr(module, name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def import_libraries() -> None:
    """Only they get the stand-ins. Call it before any thread starts."""
    stand_ins = {name: _StandIn(name) for name in SELDOM_USED if name not in sys.modules}
    sys.modules.update(stand_ins)
    vars(import_module("urllib")).setdefault("request", sys.modules["urllib.request"])
    try:
        for name in LIBRARIES:
            import_module(name)
    finally:
        for stand_in in stand_ins.values():
            stand_in.withdraw()
