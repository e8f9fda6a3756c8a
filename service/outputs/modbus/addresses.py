"""Where each field is in our own registers.

A field's address follows from its place in these lists, so add only at the end of a list, and never remove,
reorder or rename. docs/modbus.md says which addresses are kept for what.
"""

from __future__ import annotations

from typing import NamedTuple

POWER = """
energy_forward energy_reverse reactive_energy_q1 reactive_energy_q2 reactive_energy_q3 reactive_energy_q4
mode rotation frequency p q q1 s pf v_a v_b v_c i_a i_b i_c p_a p_b p_c q1_a q1_b q1_c s_a s_b s_c pf_a pf_b
pf_c v_ab v_bc v_ca thd_v thd_i v_unbalance i_n cycles q_a thd_v_a thd_i_a v1_a i1_a v1_angle_a i1_angle_a
p1_a s1_a pf1_a ph_a sn_a di_a dv_a sh_a dh_a n_a v_dc_a i_dc_a q_b thd_v_b thd_i_b v1_b i1_b v1_angle_b
i1_angle_b p1_b s1_b pf1_b ph_b sn_b di_b dv_b sh_b dh_b n_b v_dc_b i_dc_b q_c thd_v_c thd_i_c v1_c i1_c
v1_angle_c i1_angle_c p1_c s1_c pf1_c ph_c sn_c di_c dv_c sh_c dh_c n_c v_dc_c i_dc_c thd_v_ab thd_v_bc
thd_v_ca v_n thd_v_n thd_i_n p1 ph s_arithmetic s_vector pf_arithmetic pf_vector pf_mean v_effective
i_effective s_effective pf_effective thd_v_effective thd_i_effective s1_effective sn_effective di_effective
dv_effective sh_effective p1_positive q1_positive s1_positive pf1_positive s1_unbalance i_unbalance
v_zero_sequence i_zero_sequence thds_v_a thds_v_b thds_v_c thds_i_a thds_i_b thds_i_c thds_v_ab thds_v_bc
thds_v_ca thds_v_n thds_i_n pinst
rocof v_peak_a v_peak_b v_peak_c i_peak_a i_peak_b i_peak_c v_crest_a v_crest_b v_crest_c i_crest_a i_crest_b
i_crest_c
"""

HARMONICS = """
windows thds_v_a thdg_v_a tids_v_a tidg_v_a thds_v_b thdg_v_b tids_v_b tidg_v_b thds_v_c thdg_v_c tids_v_c
tidg_v_c thds_i_a thdg_i_a tids_i_a tidg_i_a thds_i_b thdg_i_b tids_i_b tidg_i_b thds_i_c thdg_i_c tids_i_c
tidg_i_c thds_v_ab thdg_v_ab tids_v_ab tidg_v_ab thds_v_bc thdg_v_bc tids_v_bc tidg_v_bc thds_v_ca thdg_v_ca
tids_v_ca tidg_v_ca thds_v_n thdg_v_n tids_v_n tidg_v_n thds_i_n thdg_i_n tids_i_n tidg_i_n
signalling_a signalling_b signalling_c signalling_ab signalling_bc signalling_ca
rms_v_a rms_v_b rms_v_c rms_i_a rms_i_b rms_i_c rms_v_ab rms_v_bc rms_v_ca rms_v_n rms_i_n
"""

# An interval has these among the fields of `power`.
UNBALANCE = "v_unbalance v_zero_sequence"

INTERVAL = """
span complete v_a_min v_a_max v_b_min v_b_max v_c_min v_c_max i_a_min i_a_max i_b_min i_b_max i_c_min
i_c_max v_ab_min v_ab_max v_bc_min v_bc_max v_ca_min v_ca_max p_min p_max q_min q_max frequency_min
frequency_max pst_a pst_b pst_c plt_a plt_b plt_c pinst_a pinst_b pinst_c dtt_a dtt_b dtt_c dtt_even_a
dtt_even_b dtt_even_c dtt_odd_a dtt_odd_b dtt_odd_c dtt_triplen_a dtt_triplen_b dtt_triplen_c pst_ab pst_bc
pst_ca plt_ab plt_bc plt_ca pinst_ab pinst_bc pinst_ca dtt_ab dtt_bc dtt_ca dtt_even_ab dtt_even_bc
dtt_even_ca dtt_odd_ab dtt_odd_bc dtt_odd_ca dtt_triplen_ab dtt_triplen_bc dtt_triplen_ca
underdeviation_a underdeviation_b underdeviation_c overdeviation_a overdeviation_b overdeviation_c
underdeviation_ab underdeviation_bc underdeviation_ca overdeviation_ab overdeviation_bc overdeviation_ca
p_a_min p_a_max p_b_min p_b_max p_c_min p_c_max q_a_min q_a_max q_b_min q_b_max q_c_min q_c_max s_a_min
s_a_max s_b_min s_b_max s_c_min s_c_max pinst_mean pinst_min
"""

PROFILE = """
complete measured energy_forward energy_reverse reactive_energy_q1 reactive_energy_q2 reactive_energy_q3
reactive_energy_q4 delta_forward delta_reverse delta_q1 delta_q2 delta_q3 delta_q4
"""

DC = "energy_forward energy_reverse mode v i p v_ripple i_ripple"
SIGNAL = "mode mean rms min max"
YIELD = "mode p_dc p_ac efficiency performance_ratio irradiance measured"
YIELD_PROFILE = "complete measured dc_energy ac_energy irradiation peak_power"

FLAG_BITS = ("unsynced", "gap", "clipped", "clock", "dip", "swell", "interruption")
"""From bit 0."""
WORDS = {"mode": ("MO01", "MO02"), "rotation": ("abc", "acb"), "span": ("10min", "2h")}
"""By field, the words that read as 1, 2 and so on."""
SEVERITIES = ("info", "warning", "critical")

FIRST_UNITS = {"circuits": 1, "strings": 101, "signals": 151, "inverters": 201}
"""By table of the configuration, the unit of its first entry."""
END = 10_000
"""Our own registers lie below this address."""


class Block(NamedTuple):
    """The registers that hold the latest record of one type."""

    type: str
    start: int
    size: int
    lists: dict[int, str]
    """By offset from the end of the block's head, the fields that lie there."""
    lasts: float | None = None
    """Seconds from its end until a record is stale, unless that follows the `base_period`."""
    span: str | None = None
    table: str = "circuits"

    @property
    def name(self) -> str:
        return f"{self.type}_{self.span}" if self.span else self.type


_AGGREGATED = {0: POWER, 984: HARMONICS, 1484: INTERVAL}

BLOCKS = (
    Block("power", 20, 980, {0: POWER}),
    Block("harmonics", 1000, 500, {0: HARMONICS, 464: UNBALANCE}, lasts=10),
    Block("profile", 1500, 500, {0: PROFILE}, lasts=310),
    Block("interval", 2000, 2000, _AGGREGATED, lasts=610, span="10min"),
    Block("interval", 4000, 2000, _AGGREGATED, lasts=7210, span="2h"),
    Block("dc", 20, 980, {0: DC}, table="strings"),
    Block("profile", 1500, 500, {0: PROFILE}, lasts=310, table="strings"),
    Block("signal", 20, 980, {0: SIGNAL}, table="signals"),
    Block("yield", 20, 980, {0: YIELD}, table="inverters"),
    Block("yield_profile", 1500, 500, {0: YIELD_PROFILE}, lasts=310, table="inverters"),
)
