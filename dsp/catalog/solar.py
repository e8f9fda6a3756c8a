"""The fields of the solar side's records: `dc`, `signal`, `yield` and `yield_profile`."""

from typing import get_args

from dsp.catalog.field import Field, Metric, Sensor
from dsp.catalog.power import Mode
from dsp.catalog.profile import PROFILE

_MODE = Field("mode", "Mode", type="string", nullable=False, words=get_args(Mode))
_COMPLETE, _MEASURED = PROFILE[:2]

# fmt: off
DC = (
    _MODE,
    Field("v", "Voltage", "The mean.", "V", "V", metric=Metric("dc_voltage", "Mean voltage of a string"),
          sensor=Sensor("voltage")),
    Field("i", "Current", "The mean.", "A", "I", metric=Metric("dc_current", "Mean current of a string"),
          sensor=Sensor("current")),
    Field("p", "Power", "The mean of v·i. Positive when the string generates.", "W", "P",
          metric=Metric("dc_power", "Power of a string"), sensor=Sensor("power")),
    Field("v_ripple", "Voltage ripple", "RMS about the mean.", "V", "V~", minimum=0,
          metric=Metric("dc_voltage_ripple", "RMS of a string's voltage about its mean"),
          sensor=Sensor("voltage ripple", enabled=False)),
    Field("i_ripple", "Current ripple", "RMS about the mean.", "A", "I~", minimum=0,
          metric=Metric("dc_current_ripple", "RMS of a string's current about its mean"),
          sensor=Sensor("current ripple", enabled=False)),
    Field("energy_forward", "Generated", "The total while P is above zero.", "Wh", "E⁺",
          minimum=0, exact=True, total=True, sensor=Sensor("forward energy"),
          metric=Metric("dc_energy", "Energy of a string", (("direction", "forward"),))),
    Field("energy_reverse", "Taken in", "The total while P is below zero.", "Wh", "E⁻",
          minimum=0, exact=True, total=True, sensor=Sensor("reverse energy", enabled=False),
          metric=Metric("dc_energy", "Energy of a string", (("direction", "reverse"),))),
)

SIGNAL = (
    _MODE,
    Field("mean", "Mean", "In the signal's own unit.", symbol="x̄",
          metric=Metric("signal_mean", "Mean of a signal"), sensor=Sensor("mean")),
    Field("rms", "RMS", "With the mean in it.", symbol="X", minimum=0,
          metric=Metric("signal_rms", "RMS of a signal"), sensor=Sensor("RMS", enabled=False)),
    Field("min", "Lowest", "The lowest sample.", symbol="min",
          metric=Metric("signal_min", "Lowest sample of a signal"), sensor=Sensor("lowest", enabled=False)),
    Field("max", "Highest", "The highest sample.", symbol="max",
          metric=Metric("signal_max", "Highest sample of a signal"), sensor=Sensor("highest", enabled=False)),
    Field("unit", "Unit", "As configured", type="string", nullable=False),
)

YIELD = (
    _MODE,
    Field("p_dc", "DC power", "The sum over its strings.", "W", "Pdc",
          metric=Metric("inverter_dc_power", "DC power into an inverter"), sensor=Sensor("DC power")),
    Field("p_ac", "AC power", "Positive when generating.", "W", "Pac",
          metric=Metric("inverter_ac_power", "AC power out of an inverter"), sensor=Sensor("AC power")),
    Field("efficiency", "Efficiency", "AC over DC power.", "%", "η", minimum=0,
          metric=Metric("inverter_efficiency", "AC over DC power"), sensor=Sensor("efficiency")),
    Field("performance_ratio", "Performance ratio", "AC power over what the peak power gives in this sun.",
          "%", "PR", minimum=0, metric=Metric("performance", "Performance ratio of an inverter"),
          sensor=Sensor("performance ratio")),
    Field("irradiance", "Irradiance", "The mean over the same samples.", "W/m²", "G"),
    _MEASURED,
)

# All three sums are over the same samples, so that ratios of them hold over any span.
YIELD_PROFILE = (
    _COMPLETE,
    _MEASURED,
    Field("dc_energy", "DC energy", "Net, of all its strings", "Wh"),
    Field("ac_energy", "AC energy", "Net; below zero where it took more than it gave", "Wh"),
    Field("irradiation", "Irradiation", "Null with no sensor", "Wh/m²"),
    Field("peak_power", "Peak power", "As configured", "W", minimum=0),
)
# fmt: on
