"""The daemon, its configuration and the command line."""


def version() -> str:
    """pqmeter's own. A checkout that was never installed has none."""
    from importlib import metadata

    try:
        return metadata.version("pqmeter")
    except metadata.PackageNotFoundError:
        return "unknown"
