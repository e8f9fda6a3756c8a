"""The commented configuration that a new meter starts from."""

from importlib.resources import files
from string import Template

from service.drivers import DRIVERS


def starter_configuration(driver: str) -> str:
    """The sections that all drivers share, around the driver's own."""
    common = (files(__package__) / "starter.toml").read_text(encoding="utf-8")
    own = (files("service.sources") / driver / "starter.toml").read_text(encoding="utf-8")
    frequency = {
        "simulator": "nominal_frequency = 60      # 50 or 60",
        "replay": "# nominal_frequency = 60    # 50 or 60; found in the recording if left out",
    }.get(driver, "nominal_frequency = 60      # EDIT: 50 or 60")
    solar = ("Mod3/ai0", "Mod3/ai1", "Mod3/ai2") if driver == "daqmx" else ("VDC", "IDC", "G")
    return Template(common).substitute(
        dict(zip(("dc_voltage", "dc_current", "sun"), solar, strict=True)),
        frequency=frequency,
        driver=own.strip(),
        embedded="false" if DRIVERS[driver].hardware else "true ",
    )
