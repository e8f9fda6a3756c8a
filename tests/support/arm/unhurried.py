"""The `pqmeter` command, whose samples wait for an emulator that falls behind instead of being dropped."""

import time

from service.__main__ import main
from service.cli import start

MOST_WAITING = 8
import_libraries = start.import_libraries


def import_and_patch():
    """The daemon's modules must load after its libraries, as they do in a real start."""
    import_libraries()
    from service.daemon.clock import ClockSteering
    from service.daemon.pipeline import BlockQueue

    put = BlockQueue.put

    def put_when_there_is_room(self, block):
        while self._blocks.qsize() >= MOST_WAITING:
            time.sleep(0.05)
        put(self, block)

    BlockQueue.put = put_when_there_is_room
    # Records keep the signal's time, by which the count is divided.
    ClockSteering._step = lambda self, seconds: []


if __name__ == "__main__":
    start.import_libraries = import_and_patch
    main()
