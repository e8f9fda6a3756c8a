import signal
from contextlib import ExitStack
from functools import partial

import pytest

from service.times import ZONE
from tests.support.command import ROOT, run_command
from tests.support.mosquitto import Mosquitto, release_ports
from tests.support.process import Process, write_config
from tests.support.subscriber import Subscriber

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def runtime_directory(tmp_path_factory):
    """Meters leave their journals' witnesses here, and not in /dev/shm."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RUNTIME_DIRECTORY", str(tmp_path_factory.mktemp("run")))
        yield


@pytest.fixture(autouse=True)
def own_time_zone():
    """A command that runs in this process sets the zone, which must not reach later tests."""
    token = ZONE.set(ZONE.get())
    yield
    ZONE.reset(token)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which are other people's and not part of the repository."""
    folder = ROOT.parent / "shared" / "recordings"
    if not folder.is_dir():
        pytest.skip("the real recordings are not in ../shared/recordings")
    return folder


@pytest.fixture
def pqmeter(tmp_path):
    """`pqmeter("analyze", file, env={...})` runs the command in `tmp_path`, and gives a CompletedProcess."""
    return partial(run_command, cwd=tmp_path)


@pytest.fixture
def cleanup():
    """Ends what a test started, in reverse order."""
    with ExitStack() as stack:
        stack.callback(release_ports)
        yield stack


@pytest.fixture
def broker(tmp_path, cleanup):
    """A running Mosquitto."""
    return cleanup.enter_context(Mosquitto(tmp_path)).start()


@pytest.fixture
def spawn(tmp_path, cleanup):
    """`spawn("watch", ...)` starts a command in `tmp_path`, and gives its Process."""
    return lambda *arguments, **options: cleanup.enter_context(Process(tmp_path, *arguments, **options))


@pytest.fixture
def subscribe(cleanup):
    """`subscribe(port)` gives a Subscriber that is already listening."""
    return lambda *arguments: cleanup.enter_context(Subscriber(*arguments))


@pytest.fixture
def start_meter(tmp_path, broker, spawn):
    """`start_meter(text)` starts the daemon as plant1 on `broker`, with `text` added to its configuration."""
    return lambda text="": spawn("run", "--config", write_config(tmp_path, broker.port, text))
