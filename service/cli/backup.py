"""`pqmeter backup`."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import ConfigOption
from service.cli.verify import conclude


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.", show_default=False)],
    config_file: ConfigOption = None,
) -> None:
    """Copy the journal, the totals and the captures into one file. The meter may be running."""
    from service.config import load_config
    from service.journal.backup import back_up

    verdict = back_up(load_config(config_file).meter.data_dir, file)
    print(f"Wrote {file}: {sum(verdict.sound.values())} records, {file.stat().st_size / 1e6:.1f} MB.")
    conclude(verdict, "the backup was written, but it has the journal's damage")
