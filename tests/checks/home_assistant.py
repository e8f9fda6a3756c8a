"""Runs Home Assistant against the daemon: `make check-home_assistant ARGS=PYTHON3.12`.

Home Assistant is installed in a temporary folder, unless that interpreter already has it.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.command import ROOT
from tests.support.mosquitto import Mosquitto
from tests.support.process import Process, write_config

PACKAGES = ["homeassistant==2025.1.4", "paho-mqtt==1.6.1"]
PLANT = """
[home_assistant]
enabled = true

[alarms.live]
field = "v_a"
above = 1
severity = "critical"
circuits = ["main", "bus"]

[source]
sample_rate = 4000
frequency = 60

[source.phasors]
VA = [{ rms = 127 }]
VB = [{ rms = 127, angle = -120 }]
VC = [{ rms = 127, angle = 120 }]
IA = [{ rms = 10, angle = -60 }]
IB = [{ rms = 10, angle = 180 }]
IC = [{ rms = 10, angle = 60 }]

[circuits]
main = {}
"geração.1" = { wiring = "3p3w", channels = { va = "VA", vb = "VB", vc = "VC", ia = "IA", ic = "IC" } }
"geração_1" = { wiring = "2p3w", channels = { va = "VA", vb = "VB", ia = "IA", ib = "IB" } }
idle = { wiring = "1p2w", channels = { va = "VA", ia = "NOTHING" } }
bus = { channels = { va = "VA", vb = "VB", vc = "VC" } }
"""


def with_home_assistant(python, folder):
    if subprocess.run([python, "-c", "import homeassistant"], capture_output=True).returncode == 0:
        return python
    subprocess.run([python, "-m", "venv", folder], check=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "uv"], check=True)
    subprocess.run([python, "-m", "uv", "pip", "install", "--quiet", *PACKAGES], check=True)
    return python


def main(python="python3.12"):
    if not shutil.which(python) or subprocess.run([python, "-V"], capture_output=True).returncode:
        sys.exit(f"cannot run {python}; name a Python 3.12 in ARGS")
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        python = with_home_assistant(python, folder / "environment")
        # With these platforms loaded beforehand, discovery does not race with the integration's own set-up.
        (folder / "configuration.yaml").write_text("mqtt: {binary_sensor: [], sensor: [], select: []}")
        config = write_config(folder, broker.start().port, PLANT)
        with Process(folder, "run", "--config", config, env={"PQMETER_METER__ID": "usina.são-joão"}) as meter:
            inside = ROOT / "tests" / "support" / "inside_home_assistant.py"
            arguments = map(str, (folder, broker.port, meter.process.pid))
            sys.exit(subprocess.run([python, "-P", inside, *arguments], timeout=300).returncode)


if __name__ == "__main__":
    main(*sys.argv[1:])
