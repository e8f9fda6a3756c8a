"""Real installations in a temporary folder: offline, from a wheel, from git and from the checkout.

Each is then used as a user would. Making the bundle, and the installation from git, need the package index.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from tests.support import week
from tests.support.command import ROOT
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import write_config
from tests.support.subscriber import Subscriber
from tests.support.sysv import System, is_running


def succeed(done):
    assert done.returncode == 0, done.stdout + done.stderr


def use_page(url):
    """Every file of the page is served as the checkout has it."""
    static = ROOT / "service/outputs/web/static"
    files = [path for path in static.rglob("*") if path.is_file()]
    assert files
    for path in files:
        with urlopen(url + path.relative_to(static).as_posix().removesuffix("index.html")) as answer:
            assert answer.read() == path.read_bytes(), path


def use_commands(command, config, env, folder, extras):
    """Every command, template and limit table, beside the running meter of `config`."""
    folder.mkdir()

    def run(*words, status=0, env=env):
        done = subprocess.run(
            [command, *map(str, words)], cwd=folder, env=env, capture_output=True, text=True, check=False
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), (words, done.stderr)
        return done

    run("mode", "MO02", "--config", config)
    assert run("mode", "--config", config).stdout == "MO02\n"
    with subprocess.Popen([command, "watch", "--config", config], env=env, stdout=subprocess.PIPE) as watch:
        line = watch.stdout.readline()
        watch.terminate()
    assert b"frequency=" in line
    assert "start_utc" in run("export", "--config", config).stdout
    assert "No problem" in run("check", "--config", config).stdout
    assert "frequency" in json.loads(run("schema", "power").stdout)["properties"]

    for driver in ("simulator", "replay", "daqmx", "fpga", "pipe"):
        run("init", "--driver", driver, "--config", f"{driver}.toml")
        assert f'driver = "{driver}"' in (folder / f"{driver}.toml").read_text()
    if "ni" not in extras:
        apart = env | {"PQMETER_WEB__PORT": str(free_port()), "PQMETER_MQTT__PORT": str(free_port())}
        for driver in ("daqmx", "fpga"):
            assert "pqmeter[ni]" in run("run", "--config", f"{driver}.toml", status=2, env=apart).stderr

    peaks = (math.sqrt(2) * math.sin(2 * math.pi * n / 100) for n in range(6000))
    rows = (f"{n / 6000},{127 * x},{10 * x}\n" for n, x in enumerate(peaks))
    (folder / "wave.csv").write_text("t,Va,Ia\n" + "".join(rows))
    assert json.loads(run("inspect", "wave.csv", "--json").stdout)["wiring"] == "1p2w"
    summary = json.loads(run("analyze", "wave.csv", "--json").stdout.splitlines()[-1])
    assert math.isclose(summary["p"], 1270, rel_tol=2e-5)

    week.write(folder / "week.jsonl", week.week())
    report = ["report", "week.jsonl", "--voltage", 127, "--demand-current", 100, "--rated-current", 100]
    report += ["--generator", "--html", "week.html", "--limits"]
    tables = sorted(ROOT.glob("service/reports/limits/*.toml"))
    assert tables
    for table in tables:
        assert json.loads(run(*report, table.stem, "--json").stdout)["verdict"] == "pass"

    for words in (
        [*report, "prodist"],
        ["study", "angles", "wave.csv"],
        ["study", "grouping", "wave.csv", "--signal", "ia"],
        ["study", "losses", "wave.csv", "--resistance", 1],
        ["study", "responsibility", "--upstream", "26.66@27.8", "--downstream", "21.57@-70.4"],
    ):
        if "plots" in extras:
            run(*words, "--plot", "plot.svg")
            (folder / "plot.svg").unlink()
        else:
            run(*words)
            assert "extra `plots`" in run(*words, "--plot", "plot.svg", status=1).stderr


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Subscriber(broker.start().port) as consumer,
        System(folder / "root") as system,
    ):
        del system.env["PYTHONPATH"]
        system.env["PYTHON"] = sys.executable
        system.env["EXTRAS"] = "ni,plots"
        page = f"http://127.0.0.1:{system.env['PQMETER_WEB__PORT']}/"
        bundle, clone = folder / "bundle", folder / "clone"
        succeed(system.sh(ROOT / "deploy/bundle.sh", bundle))
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        wheels = ["--wheels", bundle / "wheels"]
        (wheel,) = bundle.glob("wheels/pqmeter-*.whl")
        common = ["--python", sys.executable, "--config", write_config(folder, broker.port)]
        data = system.root / "var/lib/pqmeter/kept"

        ways = {
            "offline": (bundle, [*wheels, "--extras", "ni,plots"]),
            "wheel": (bundle, [*wheels, "--package", wheel, "--extras", ""]),
            "git": (bundle, ["--package", f"git+{clone.as_uri()}", "--extras", ""]),
            "checkout": (ROOT, ["--extras", ""]),
        }
        for way, (source, options) in ways.items():
            began, before = time.monotonic(), system.daemon
            succeed(system.install(*common, *options, source=source))
            if before is None:
                data.write_text("energy")
                succeed(system.service("start"))
                python = system.command.with_name("python")
                subprocess.run([python, "-I", "-c", "import grpc, nidaqmx, nifpga"], check=True)
            assert not is_running(before)
            consumer.json("main/power", len(consumer.on("main/power")) + 2)
            assert data.read_text() == "energy"
            use_page(page)
            use_commands(system.command, system.config, system.env, folder / way, options[-1].split(","))
            print(f"{way}: installed, publishing and used after {time.monotonic() - began:.0f} s", flush=True)

        before = system.daemon
        next(bundle.glob("wheels/pydantic_core-*")).unlink()
        failed = system.install(*common, *wheels, source=bundle)
        assert (failed.returncode, system.daemon) == (1, before), failed.stderr
        succeed(system.service("restart"))
        print("a wheel missing: refused, and the old version still starts")


if __name__ == "__main__":
    main()
