import pytest

from dsp import Circuit
from service.daemon.rotation import RotationMonitor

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
    watch = RotationMonitor([Circuit(rotation=configured), Circuit(name="sound")])
    seen = ""
    for second, sign in enumerate(measured):
        record = {"type": "power", "circuit": "main", "start": second, "end": second + 1}
        watch.update(record | {"rotation": WORDS[sign]})
        watch.update(record | {"circuit": "sound", "rotation": "abc"})
        watch.update(record | {"type": "harmonics"})
        seen += {(): ".", ("rotation_reversed",): "!"}[tuple(watch.problems)]
    assert seen == shown
