"""Holds BLAS to one thread while the engine works, and gives the caller's setting back afterwards.

The engine's matrices are small, so more threads only wait for each other, and on a busy machine that takes
several times the work itself. threadpoolctl is optional here: without it, nothing is changed.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# The limit is the whole process's. If calls in two threads both set it, the second would restore the first's.
_LIMITING = threading.Lock()


@cache
def _controller() -> Any:
    # The command sets these, so the daemon is spared the import and the search for libraries.
    if all(os.environ.get(f"{name}_NUM_THREADS") == "1" for name in ("OPENBLAS", "OMP", "MKL")):
        return None
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController().select(user_api="blas")


def one_thread(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        if (controller := _controller()) is None or not _LIMITING.acquire(blocking=False):
            return function(*args, **kwargs)
        try:
            with controller.limit(limits=1):
                return function(*args, **kwargs)
        finally:
            _LIMITING.release()

    return limited
