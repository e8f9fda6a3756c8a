"""Which orders a study shows."""

from __future__ import annotations

from collections.abc import Collection

from dsp.catalog import ORDERS
from service.errors import InputError

NOTABLE = 0.005
"""Of the fundamental: a table shows smaller orders only when they are asked for."""
SMALL_ORDERS_NOTE = f"Orders under {100 * NOTABLE:g} % of the fundamental are left out; --order shows any."
FEW_WINDOWS = 5
"""Over fewer, even noise often has a high prevalence."""


def chosen_orders(orders: Collection[int] | None, lowest: int) -> list[int]:
    for order in orders or ():
        if not lowest <= order <= ORDERS:
            raise InputError(f"--order should be from {lowest} to {ORDERS}, not {order}")
    return sorted(set(orders or range(lowest, ORDERS + 1)))
