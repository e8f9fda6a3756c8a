"""The energy of one day, month or year. Imported only when it is asked for."""

from __future__ import annotations

import time
from datetime import datetime

from service.config import Config
from service.core.records import encode
from service.energy.calendar import period
from service.energy.journal import stored_ledger
from service.energy.sheets import as_csv, as_workbook, can_write_workbooks
from service.energy.statement import statement
from service.journal.history import History

_ROWS = {"day": "hour", "month": "day", "year": "month"}


def read(config: Config, circuit: str, unit: str, back: int, form: str) -> tuple[bytes | None, str]:
    """The content, which is None for a form that is not installed, and a name for its file."""
    now, zone = time.time(), config.meter.zone
    since, until = period(now, unit, back, zone)
    day = datetime.fromtimestamp(since, zone).date().isoformat()
    name = f"energy-{config.meter.id}-{circuit}-{day[: {'day': 10, 'month': 7, 'year': 4}[unit]]}"
    if form == "xlsx" and not can_write_workbooks():
        return None, name
    feeding = [name for name, inverter in config.inverters.items() if inverter.circuit == circuit]
    ledger = stored_ledger(History(config.meter.data_dir), config, circuit, feeding, since, until)
    result = statement(ledger, _ROWS[unit], zone, since, until, config.tariff)
    if form == "json":
        return encode({**result, "time": now, "workbook": can_write_workbooks()}), name
    if form == "xlsx":
        return as_workbook(result), f"{name}.xlsx"
    return as_csv(result, decimal_comma=form == "csv-comma"), f"{name}.csv"
