"""Which orders a study shows, and how far their angles can be trusted."""

from __future__ import annotations

from collections.abc import Collection

from dsp.catalog import ORDERS
from service.errors import InputError

STEADY_PREVALENCE = 0.80
"""The prevalence below which an angle means nothing."""
NOTABLE = 0.005
"""Of the fundamental: a table shows smaller orders only when they are asked for."""
SMALL_ORDERS_NOTE = f"Orders under {100 * NOTABLE:g} % of the fundamental are left out; --order shows any."
FEW_WINDOWS = 5
"""Over fewer, even noise often has a high prevalence."""


def prevalence_class(prevalence: float | None) -> str | None:
    if prevalence is None:
        return None
    classes = (("high", 0.95), ("medium", 0.89), ("low", STEADY_PREVALENCE))
    return next((name for name, least in classes if prevalence >= least), "none")


def chosen_orders(orders: Collection[int] | None, lowest: int) -> list[int]:
    for order in orders or ():
        if not lowest <= order <= ORDERS:
            raise InputError(f"--order should be from {lowest} to {ORDERS}, not {order}")
    return sorted(set(orders or range(lowest, ORDERS + 1)))
