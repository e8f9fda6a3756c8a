import pytest

from drivers.source import Channel
from service.errors import InputError
from service.metering.channels import channel_named
from service.recordings.roles import ALL_ROLES, SettingHints, find_roles

REMEDY = SettingHints("--channel {role}={name}", "or leave them out", "", "")
SIX = "va vb vc ia ib ic"
TWO_SETS = "1-Va_gen,2-Vb_gen,3-Vc_gen,4-Va_grid,5-Vb_grid,6-Vc_grid,7-Ia_x,8-Ib_x,9-Ic_x,Ia_y,Ib_y,Ic_y"


def find(channels, allowed=ALL_ROLES, **given):
    """Each channel is written name|unit|phase."""
    return find_roles([Channel(*text.split("|")) for text in channels.split(",")], given, allowed, REMEDY)


@pytest.mark.parametrize(
    ("channels", "roles"),
    [
        ("Va,Vb,Vc,Ia,Ib,Ic", SIX),
        ("u1,u2,u3,i1,i2,i3", SIX),
        ("UL1,UL2,UL3,IL1,IL2,IL3", SIX),
        ("U L1-N,U L2-N,U L3-N,I L1,I L2,I L3", SIX),
        ("V_AN,V_BN,V_CN,I_A,I_B,I_C", SIX),
        ("Tensão A,TENSÃO B,Tensao C,Corrente A,Corrente B,corrente fase C", SIX),
        ("Phase A Voltage,Phase B Voltage,Phase C Voltage,L1 current,L2 current,L3 current", SIX),
        ("Va (V),Vb (V),Vc (V),Ia (A),Ib (A),Ic (A)", SIX),
        ("MODAQ_Va_V,MODAQ_Vb_V,MODAQ_Vc_V,MODAQ_Ia_I,MODAQ_Ib_I,MODAQ_Ic_I", SIX),
        ("VR,VS,VT,IR,IS,IT", SIX),
        ("2-VGERA,3-VGERB,4-VGERC,9-IGERAT,10-IGERBT,11-IGERCT", SIX),
        ("母线I_Ua|V,母线I_Ub|V,母线I_Uc|V,开关_Ia|A,开关_Ib|A,开关_Ic|A", SIX),
        ("x|V|A,y|V|B,z|V|C,k|A|L1,l|A|L2,m|ampere|L3", SIX),
        ("F5-VA,F6-VB,F7-VC,F8-VN,F1-IA,F2-IB,F3-IC,F4-IN", "va vb vc vn ia ib ic in"),
        ("U21|V|0,U32|V|1,I1|A|7,I2|A|8,I3|A|9", "vab vbc ia ib ic"),
        ("UL1-L2,UL2-L3,IL1,IL3", "vab vbc ia ic"),
        ("V_AB,V_BC", "vab vbc"),
        ("Voltage,Current", "va ia"),
        ("v,i", "va ia"),
        ("CH1|V,CH2|A", "va ia"),
    ],
)
def test_usual_names(channels, roles):
    names = [text.split("|")[0] for text in channels.split(",")]
    assert find(channels) == dict(zip(roles.split(), names, strict=True))


def test_what_is_no_phase_waveform_is_passed_over():
    others = "Va Mag|V,Va Angle|deg,Ia rms,3U0|V|N,I4|A,Vab,Vbc,Temp in,Id,Vdc,I DIFF LA|one,Via"
    assert list(find(f"{others},Va,Vb,Vc,Ia,Ib,Ic").values()) == ["Va", "Vb", "Vc", "Ia", "Ib", "Ic"]


def test_several_sets_are_listed_with_the_remedy():
    with pytest.raises(InputError) as error:
        find(TWO_SETS)
    assert 'vb could be "2-Vb_gen", "5-Vb_grid"' in str(error.value)
    assert '--channel va="1-Va_gen" --channel ia="7-Ia_x"' in str(error.value)


def test_one_channel_picks_its_set():
    found = find(TWO_SETS, vb="5-Vb_grid", ia="Ia_y")
    assert list(found.values()) == ["4-Va_grid", "5-Vb_grid", "6-Vc_grid", "Ia_y", "Ib_y", "Ic_y"]


def test_currents_are_left_out_only_when_asked():
    with pytest.raises(InputError, match="ia could be"):
        find(TWO_SETS, va="4-Va_grid")
    with pytest.raises(InputError, match="which phase each current is on"):
        find("Va,Vb,Vc,CT one|A,CT two|A")
    assert list(find(TWO_SETS, va="4-Va_grid", ia="")) == ["va", "vb", "vc"]


def test_a_channel_in_another_phases_role_stops_the_search():
    assert find("Va,Vb,Vc,Ia,Ib,Ic", va="Vb", ia="Ib") == {"va": "Vb", "ia": "Ib"}
    with pytest.raises(InputError, match="which phase each current is on"):
        find("Va,Vb,Vc,Ia,Ib,Ic", ("va", "ia"), va="Vb")


def test_the_wiring_limits_the_roles():
    assert find("Va,Vb,Vc,Ia,Ib,Ic", ("va", "ia")) == {"va": "Va", "ia": "Ia"}


def test_names_that_say_nothing_are_listed_as_text():
    with pytest.raises(InputError, match=r'"ai0", "\\u001b\[2J"'):
        find("ai0,\x1b[2J")


def test_a_name_may_differ_in_case_unless_that_leaves_a_doubt():
    assert channel_named("tensao  a", ["Tensão A"], "va") == "Tensão A"
    assert channel_named("va", ["Va", "va"], "va") == "va"
    with pytest.raises(InputError, match="exactly"):
        channel_named("VA", ["Va", "va"], "va")
