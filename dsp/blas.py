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
def _libraries() -> list[Any]:
    # The command sets these, so the daemon is spared the import and the search for libraries.
    if all(os.environ.get(f"{name}_NUM_THREADS") == "1" for name in ("OPENBLAS", "OMP", "MKL")):
        return []
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return []
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def one_thread(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        if not (libraries := _libraries()) or not _LIMITING.acquire(blocking=False):
            return function(*args, **kwargs)
        # threadpoolctl's `limit` does the same at ten times the cost.
        usual = [(each, count) for each in libraries if (count := each.get_num_threads() or 1) > 1]
        try:
            for library, _ in usual:
                library.set_num_threads(1)
            return function(*args, **kwargs)
        finally:
            for library, count in usual:
                library.set_num_threads(count)
            _LIMITING.release()

    return limited
