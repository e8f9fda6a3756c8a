"""The fields of a `power` record. The page shows their titles and meanings."""

from functools import partial
from typing import Literal, get_args

from dsp.catalog.field import Field, Metric, Sensor, per_line, per_phase

Mode = Literal["MO01", "MO02"]

# A field in each of the page's tables.
_period = partial(Field, group="period")
_system = partial(Field, group="system")
_phase = partial(Field, group="phase")
_fundamental = partial(Field, group="fundamental")
_distortion = partial(Field, group="distortion")
_lines = partial(Field, group="lines", least_phases=2)
_neutral = partial(Field, group="neutral", label="n")
_effective = partial(Field, group="effective", least_phases=3)
_sequences = partial(Field, group="sequences", least_phases=3)
_energy = partial(Field, group="energy", minimum=0, exact=True, total=True)

_VOLTAGE = Metric("voltage", "RMS voltage")
_CURRENT = Metric("current", "RMS current")
_VOLTAGE_THD = Metric("voltage_thd", "Total distortion of the voltage")
_CURRENT_THD = Metric("current_thd", "Total distortion of the current")

# fmt: off
# Records hold these in this order, and so do the columns of an export.
IEEE_1459 = (
    _system("p", "Total active power", "The sum over the phases. Positive is import.", "W", "P",
        metric=Metric("active_power", "Active power"), sensor=Sensor("active power")),
    _system("q", "Total reactive power", "The sum of the phases' Budeanu Q.", "var", "Q",
        metric=Metric("reactive_power", "Reactive power"), sensor=Sensor("reactive power")),
    _system("s", "Apparent power", "The effective one on three phases; else the arithmetic.", "VA", "S",
        metric=Metric("apparent_power", "Apparent power"), sensor=Sensor("apparent power")),
    _system("pf", "Power factor", "P/S, with the sign of P.", "1", "PF", minimum=-1, maximum=1,
        metric=Metric("power_factor", "Signed power factor"),
        sensor=Sensor("power factor", device_class="power_factor")),
    _system("thd_v", "Voltage THD", "Of all the phases together.", "%", "THDv", needs_current=False,
        sensor=Sensor("voltage THD")),
    _system("thd_i", "Current THD", "Of all the phases together.", "%", "THDi", sensor=Sensor("current THD")),
    *per_phase(
        _phase("v_x", "Voltage", "RMS to neutral, with all harmonics.", "V", "V", needs_current=False,
            metric=_VOLTAGE, sensor=Sensor("voltage")),
        _phase("i_x", "Current", "RMS, with all harmonics.", "A", "I", metric=_CURRENT,
            sensor=Sensor("current")),
        _phase("p_x", "Active power", "The mean of v·i. Positive is import, negative is export.", "W", "P",
            metric=Metric("phase_active_power", "Active power of a phase"),
            sensor=Sensor("active power", enabled=False)),
        _phase("q_x", "Reactive power", "Budeanu's sum over orders 1 to 50. Positive when the current lags.",
            "var", "Q", metric=Metric("phase_reactive_power", "Reactive power of a phase"),
            sensor=Sensor("reactive power", enabled=False)),
        _phase("s_x", "Apparent power", "V·I: the load on conductors and transformers.", "VA", "S",
            metric=Metric("phase_apparent_power", "Apparent power of a phase"),
            sensor=Sensor("apparent power", enabled=False)),
        _phase("pf_x", "Power factor", "P/S, with the sign of P.", "1", "PF", minimum=-1, maximum=1,
            metric=Metric("phase_power_factor", "Signed power factor of a phase"),
            sensor=Sensor("power factor", enabled=False, device_class="power_factor")),
        _phase("thd_v_x", "Voltage THD", "All that is not the fundamental, over the fundamental.", "%",
            "THDv", needs_current=False, metric=_VOLTAGE_THD),
        _phase("thd_i_x", "Current THD",
            "All that is not the fundamental, over the fundamental. It rises at light load.", "%", "THDi",
            metric=_CURRENT_THD),
        _fundamental("v1_x", "Fundamental voltage", "RMS at the grid's frequency alone.", "V", "V₁",
            needs_current=False),
        _fundamental("i1_x", "Fundamental current", "RMS at the grid's frequency alone.", "A", "I₁"),
        _fundamental("v1_angle_x", "Voltage angle", "How far it leads phase A's voltage.", "deg", "∠V₁",
            needs_current=False),
        _fundamental("i1_angle_x", "Current angle", "How far it leads phase A's voltage.", "deg", "∠I₁"),
        _fundamental("p1_x", "Fundamental active power", "V₁·I₁·cos θ: the useful flow.", "W", "P₁"),
        _fundamental("q1_x", "Fundamental reactive power", "V₁·I₁·sin θ: what a capacitor bank corrects.",
            "var", "Q₁"),
        _fundamental("s1_x", "Fundamental apparent power", "V₁·I₁: the load with no distortion.", "VA", "S₁"),
        _fundamental("pf1_x", "Displacement power factor", "P₁/S₁, or cos θ.", "1", "PF₁",
            minimum=-1, maximum=1),
        _distortion("ph_x", "Harmonic active power", "P − P₁: carried at other frequencies.", "W", "PH"),
        _distortion("sn_x", "Non-fundamental apparent power", "√(S² − S₁²): the load that distortion adds.",
            "VA", "SN"),
        _distortion("di_x", "Current distortion power",
            "The fundamental voltage times the rest of the current.", "var", "DI"),
        _distortion("dv_x", "Voltage distortion power",
            "The fundamental current times the rest of the voltage.", "var", "DV"),
        _distortion("sh_x", "Harmonic apparent power",
            "The non-fundamental voltage times the non-fundamental current.", "VA", "SH"),
        _distortion("dh_x", "Harmonic distortion power", "√(SH² − PH²): the part of SH that does no work.",
            "var", "DH"),
        _distortion("n_x", "Non-active power", "√(S² − P²): all that does no work.", "var", "N"),
        _distortion("v_dc_x", "DC voltage", "The mean of the wave; often a sensor's offset.", "V", "V₀",
            needs_current=False),
        _distortion("i_dc_x", "DC current", "The mean of the wave. It can saturate a transformer.", "A",
            "I₀"),
    ),
    *per_line(
        _lines("v_xy", "Line voltage", "RMS between two phases.", "V", "V", needs_current=False,
            metric=_VOLTAGE, sensor=Sensor("voltage")),
        _lines("thd_v_xy", "Line voltage THD", "All that is not the fundamental, over the fundamental.", "%",
            "THDv", needs_current=False, metric=_VOLTAGE_THD),
    ),
    _neutral("v_n", "Neutral voltage", "RMS from neutral to earth, where it is measured.", "V", "Vn",
        needs_current=False, metric=_VOLTAGE, sensor=Sensor("voltage")),
    _neutral("thd_v_n", "Neutral voltage THD", "All that is not the fundamental, over the fundamental.", "%",
        "THDv", needs_current=False, metric=_VOLTAGE_THD),
    _neutral("i_n", "Neutral current", "RMS; measured, or from the sum of the phases.", "A", "In",
        metric=_CURRENT, sensor=Sensor("current")),
    _neutral("thd_i_n", "Neutral current THD", "Often high, since the fundamentals cancel.", "%", "THDi",
        metric=_CURRENT_THD),
    _system("p1", "Fundamental active power", "The sum of the phases' P₁.", "W", "P₁"),
    _system("q1", "Fundamental reactive power", "The one for billing and an inverter's set point.", "var",
        "Q₁"),
    _system("ph", "Harmonic active power", "P − P₁: carried at other frequencies.", "W", "PH"),
    _system("s_arithmetic", "Arithmetic apparent power", "The sum of the phases' S.", "VA", "SA"),
    _system("s_vector", "Vector apparent power", "√(P² + Q²), from the totals.", "VA", "SV"),
    _system("pf_arithmetic", "Arithmetic power factor", "P over the arithmetic apparent power.", "1", "PFA",
        minimum=-1, maximum=1),
    _system("pf_vector", "Vector power factor", "P over the vector apparent power.", "1", "PFV",
        minimum=-1, maximum=1),
    _system("pf_mean", "Mean power factor", "The mean over the phases that have one.", "1", "PF",
        minimum=-1, maximum=1),
    _effective("v_effective", "Effective voltage", "The balanced voltage with the same no-load losses.", "V",
        "Ve", needs_current=False),
    _effective("i_effective", "Effective current", "The balanced current with the same line losses.", "A",
        "Ie"),
    _effective("s_effective", "Effective apparent power", "3·Ve·Ie: it counts unbalance and distortion.",
        "VA", "Se"),
    _effective("pf_effective", "Effective power factor", "P/Se: how well the line is used.", "1", "PFe",
        minimum=-1, maximum=1),
    _effective("thd_v_effective", "Effective voltage THD",
        "The non-fundamental part of Ve, over its fundamental.", "%", "THDev", needs_current=False),
    _effective("thd_i_effective", "Effective current THD",
        "The non-fundamental part of Ie, over its fundamental.", "%", "THDei"),
    _effective("s1_effective", "Fundamental apparent power", "Se at the grid's frequency alone.", "VA",
        "Se₁"),
    _effective("sn_effective", "Non-fundamental apparent power", "√(Se² − Se₁²): a guide to a filter's size.",
        "VA", "SeN"),
    _effective("di_effective", "Current distortion power",
        "The part of SeN that the currents' distortion causes.", "var", "DeI"),
    _effective("dv_effective", "Voltage distortion power",
        "The part of SeN that the voltages' distortion causes.", "var", "DeV"),
    _effective("sh_effective", "Harmonic apparent power",
        "The part of SeN that both distortions cause together.", "VA", "SeH"),
    _sequences("p1_positive", "Positive-sequence active power", "The balanced, undistorted part of P.", "W",
        "P₁⁺"),
    _sequences("q1_positive", "Positive-sequence reactive power", "The balanced part of Q₁.", "var", "Q₁⁺"),
    _sequences("s1_positive", "Positive-sequence apparent power",
        "3·V₁⁺·I₁⁺: the load if balanced and undistorted.", "VA", "S₁⁺"),
    _sequences("pf1_positive", "Positive-sequence power factor",
        "P₁⁺/S₁⁺: the displacement of the balanced part.", "1", "PF₁⁺", minimum=-1, maximum=1),
    _sequences("s1_unbalance", "Unbalance power", "√(Se₁² − S₁⁺²): the load that unbalance adds.", "VA",
        "SU₁"),
    _sequences("v_unbalance", "Voltage unbalance", "Negative over positive sequence. It heats motors.", "%",
        "V⁻/V⁺", needs_current=False,
        metric=Metric("voltage_unbalance", "Negative over positive sequence of the voltage"),
        sensor=Sensor("voltage unbalance")),
    _sequences("i_unbalance", "Current unbalance", "Negative over positive sequence.", "%", "I⁻/I⁺",
        metric=Metric("current_unbalance", "Negative over positive sequence of the current")),
    _sequences("v_zero_sequence", "Zero-sequence voltage",
        "Zero over positive sequence: the neutral's shift.", "%", "V⁰/V⁺", needs_current=False),
    _sequences("i_zero_sequence", "Zero-sequence current",
        "Zero over positive sequence. It returns by the neutral.", "%", "I⁰/I⁺"),
)

HEADLINE = ("p", "q", "s", "pf", "thd_v", "thd_i")

ENERGY = (
    _energy("energy_forward", "Imported", "The total of the cycles with P above zero.", "Wh", "E⁺",
        metric=Metric("energy", "Active energy", (("direction", "forward"),)),
        sensor=Sensor("forward energy")),
    _energy("energy_reverse", "Exported", "The total of the cycles with P below zero.", "Wh", "E⁻",
        metric=Metric("energy", "Active energy", (("direction", "reverse"),)),
        sensor=Sensor("reverse energy")),
    _energy("reactive_energy_q1", "Absorbed while importing", "Quadrant 1: P and Q₁ positive.", "varh", "QI",
        metric=Metric("reactive_energy", "Reactive energy", (("quadrant", "1"),)),
        sensor=Sensor("reactive energy Q1", enabled=False)),
    _energy("reactive_energy_q2", "Absorbed while exporting", "Quadrant 2: P negative, Q₁ positive.", "varh",
        "QII", metric=Metric("reactive_energy", "Reactive energy", (("quadrant", "2"),)),
        sensor=Sensor("reactive energy Q2", enabled=False)),
    _energy("reactive_energy_q3", "Supplied while exporting", "Quadrant 3: P and Q₁ negative.", "varh",
        "QIII", metric=Metric("reactive_energy", "Reactive energy", (("quadrant", "3"),)),
        sensor=Sensor("reactive energy Q3", enabled=False)),
    _energy("reactive_energy_q4", "Supplied while importing", "Quadrant 4: P positive, Q₁ negative.", "varh",
        "QIV", metric=Metric("reactive_energy", "Reactive energy", (("quadrant", "4"),)),
        sensor=Sensor("reactive energy Q4", enabled=False)),
)

POWER = (
    Field("mode", "Mode", type="string", nullable=False, words=get_args(Mode)),
    _period("cycles", "Cycles", "How many whole cycles this period holds.", symbol="n", type="integer",
        nullable=False, minimum=0, needs_current=False),
    Field("rotation", "Rotation", "As measured", type="string", words=("abc", "acb"), presence="optional"),
    _period("frequency", "Frequency", "Of the fundamental voltage, over this period.", "Hz", "f",
        needs_current=False, metric=Metric("frequency", "Frequency"), sensor=Sensor("frequency")),
    *IEEE_1459,
    *per_phase(
        _distortion("thds_v_x", "Voltage THD, subgroups", "Orders 2 to 50 alone, by IEC 61000-4-7.", "%",
            "THDSv", needs_current=False),
    ),
    *per_phase(
        _distortion("thds_i_x", "Current THD, subgroups", "Orders 2 to 50 alone, by IEC 61000-4-7.", "%",
            "THDSi"),
    ),
    *per_line(
        _lines("thds_v_xy", "Line voltage THD, subgroups", "Orders 2 to 50 alone, by IEC 61000-4-7.", "%",
            "THDSv", needs_current=False),
    ),
    _neutral("thds_v_n", "Neutral voltage THD, subgroups", "Orders 2 to 50 alone, by IEC 61000-4-7.", "%",
        "THDSv", needs_current=False),
    _neutral("thds_i_n", "Neutral current THD, subgroups", "Orders 2 to 50 alone, by IEC 61000-4-7.", "%",
        "THDSi"),
    _period("pinst", "Flicker", "The highest on any phase. At 1, half of all people see a lamp flicker.", "1",
        "Pinst", needs_current=False),
    *ENERGY,
    _period("rocof", "Rate of change of frequency", "The slope of the frequency over this period.", "Hz/s",
        "ROCOF", needs_current=False, presence="optional"),
    *per_phase(
        _phase("v_peak_x", "Peak voltage", "The largest sample, of either sign.", "V", "Vpk",
            needs_current=False, presence="optional"),
        _phase("i_peak_x", "Peak current", "The largest sample, of either sign.", "A", "Ipk",
            presence="optional"),
        _phase("v_crest_x", "Voltage crest factor", "The peak over the RMS: 1.41 for a sine.", "1", "CFv",
            needs_current=False, presence="optional"),
        _phase("i_crest_x", "Current crest factor", "The peak over the RMS: 1.41 for a sine.", "1", "CFi",
            presence="optional"),
    ),
)
# fmt: on
