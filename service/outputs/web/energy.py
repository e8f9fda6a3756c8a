"""The energy of one day, month or year. Imported only when it is asked for."""

from __future__ import annotations

import time
from datetime import datetime

from service.config import Config
from service.core.records import encode
from service.energy.calendar import period
from service.energy.journal import former_names, read_journal, read_yields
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
    history = History(config.meter.data_dir)
    ledger = read_journal(history, config.meter.id, circuit, since, until)
    ledger.dc |= circuit in config.strings
    feeding = [name for name, inverter in config.inverters.items() if inverter.circuit == circuit]
    ledger.yields = {name: read_yields(history, name, since, until) for name in feeding}
    result = statement(ledger, _ROWS[unit], zone, since, until, config.tariff)
    result["notes"] += former_names(history, config.journal.renamed, circuit, since, until)
    if form == "json":
        return encode({**result, "time": now, "workbook": can_write_workbooks()}), name
    if form == "xlsx":
        return as_workbook(result), f"{name}.xlsx"
    return as_csv(result, decimal_comma=form == "csv-comma"), f"{name}.csv"
