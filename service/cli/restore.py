"""`pqmeter restore`."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import ConfigOption
from service.cli.verify import conclude


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Made by pqmeter backup.", show_default=False)],
    config_file: ConfigOption = None,
) -> None:
    """Put a backup in the journal's place. The meter must be stopped."""
    from service.config import load_config
    from service.journal import backup

    data_dir = load_config(config_file).meter.data_dir
    verdict, aside = backup.restore(file, data_dir)
    print(f"Restored {sum(verdict.sound.values())} records into {data_dir}.")
    print("The meter will go on from the backup's totals, under a new journal_id.")
    if aside is not None:
        print(f"The journal that was there is kept as {aside}.")
    conclude(verdict, "the backup was restored, but it is damaged; the meter will keep what is sound")
