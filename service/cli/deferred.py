"""Keeps out of the daemon's memory what its libraries import only in case they need it: 8 MB in all."""

import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

LIBRARIES = ("asyncio", "aiomqtt", "numpy", "shutil", "service.config")
"""The last one brings in as much of pydantic as the daemon needs."""
SELDOM_USED = (
    *("ssl", "hashlib", "secrets", "urllib.request", "importlib.metadata"),
    *("bz2", "lzma", "pickle", "tempfile"),
)


class _NoTls(Exception):
    """Stands for a class of `ssl` while that is not loaded, and so nothing can be one."""


_MEANWHILE = {
    # Plain sockets and their errors are compared with these too.
    "ssl": dict.fromkeys(("SSLSocket", "SSLWantReadError", "SSLWantWriteError", "SSLSyscallError"), _NoTls),
    # pydantic imports it to find plugins, which are turned off.
    "importlib.metadata": {"entry_points": None},
}


class _StandIn(ModuleType):
    """Imports its module when something in it is used. Python's LazyLoader does so at a mere `import`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        meanwhile: Any = _MEANWHILE.get(self.__name__, {})
        if name in meanwhile and sys.modules.get(self.__name__, self) is self:
            return meanwhile[name]
        self.withdraw()
        module = import_module(self.__name__)
        if self.__name__ == "ssl":
            # The one place that kept _NoTls. asyncio comes by here before any TLS of its own.
            again = module.SSLWantReadError, module.SSLSyscallError
            vars(import_module("asyncio.sslproto"))["SSLAgainErrors"] = again
        return getattr(module, name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def import_libraries() -> None:
    """Only they get the stand-ins. Call it before any thread starts."""
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "1"
    stand_ins = {name: _StandIn(name) for name in SELDOM_USED if name not in sys.modules}
    sys.modules.update(stand_ins)
    vars(import_module("urllib")).setdefault("request", sys.modules["urllib.request"])
    try:
        for name in LIBRARIES:
            import_module(name)
    finally:
        for stand_in in stand_ins.values():
            stand_in.withdraw()
