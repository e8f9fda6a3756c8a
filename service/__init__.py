"""The daemon, its configuration and the command line."""

import sys


def version() -> str:
    """pqmeter's own. A checkout that was never installed has none."""
    from glob import glob  # Path.glob raises where a folder is out of reach.

    # From the folder's name, since importlib.metadata would take 2 MB of the daemon's memory.
    found = (name for folder in sys.path for name in glob("pqmeter-*.dist-info", root_dir=folder))  # noqa: PTH207
    return next(found, "unknown").removeprefix("pqmeter-").removesuffix(".dist-info")
