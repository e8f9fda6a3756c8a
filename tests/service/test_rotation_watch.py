import pytest

from dsp import Circuit
from service.daemon.rotation import RotationWatch

WORDS = {"+": "abc", "-": "acb", " ": None}


@pytest.mark.parametrize(
    ("configured", "measured", "shown"),
    [
        ("abc", "++-----+++++", "....!!!!!..."),
        ("acb", "---+++---", ".....!!!."),
        ("abc", "+-- --+- - -", "............"),
        ("abc", "---     + ++ -", "..!!!!!!!!!!!!"),
    ],
)
def test_only_a_steady_order_changes_the_verdict(configured, measured, shown):
    watch = RotationWatch([Circuit(rotation=configured), Circuit(name="sound")])
    seen = ""
    for second, sign in enumerate(measured):
        record = {"type": "power", "circuit": "main", "start": second, "end": second + 1}
        watch.see(record | {"rotation": WORDS[sign]})
        watch.see(record | {"circuit": "sound", "rotation": "abc"})
        watch.see(record | {"type": "harmonics"})
        seen += {(): ".", ("rotation_reversed",): "!"}[tuple(watch.problems)]
    assert seen == shown
