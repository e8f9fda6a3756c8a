"""Gives back the memory that a large job needed, which glibc would keep for ever."""

from __future__ import annotations

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release() -> None:
    if _TRIM is not None:
        _TRIM(ctypes.c_size_t(0))
