"""`pqmeter run`."""

from service.cli.options import ConfigOption
from service.cli.start import start


def run(config_file: ConfigOption = None) -> None:
    """Run the meter. With no configuration: a simulated PV plant, a broker and the page, on loopback.

    SIGHUP reloads the configuration.
    """
    start(config_file)
