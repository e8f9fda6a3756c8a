"""`pqmeter verify`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.options import ConfigOption, JsonOption
from service.errors import Failure, InputError

if TYPE_CHECKING:
    from service.journal.backup import Verdict


def verify(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A backup, or a data folder.", show_default=False)
    ] = None,
    config_file: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check every stored record. It changes nothing, and the meter may be running."""
    from service.config import load_config
    from service.journal.backup import verify_file, verify_folder

    path = file or load_config(config_file).meter.data_dir
    if file is not None and not file.exists():
        raise InputError(f"there is no file {file}")
    verdict = verify_file(path) if file and not file.is_dir() else verify_folder(path)
    if as_json:
        streams = [{"circuit": c, "type": t, "sound": count} for (c, t), count in verdict.sound.items()]
        print(json.dumps({"ok": not verdict.faults, "streams": streams, "faults": verdict.faults}))
    else:
        for stream, count in verdict.sound.items():
            print(f"{count:>10}  {'/'.join(filter(None, stream))}")
        print(f"{sum(verdict.sound.values()):>10}  sound records")
        if verdict.unsealed:
            print(f"{verdict.unsealed:>10}  of them are in format 1, which can be checked only in part")
    conclude(verdict, f"{file or 'the journal'} is damaged")


def conclude(verdict: "Verdict", words: str) -> None:
    if verdict.faults:
        raise Failure("\n  ".join([f"{words}:", *verdict.faults]))
