"""A program whose output is read, and which never outlives the meter."""

from __future__ import annotations

import errno
import fcntl
import os
import select
import signal
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from threading import Event

from drivers.pipe.error_output import ErrorOutput
from drivers.source import DeviceFault, SourceError

STOP_SECONDS = 1.0
PIPE_BYTES = 1 << 20
_CHUNK = 1 << 16
_WAIT = 0.1
"""Seconds between looks at whether the source was interrupted."""
_PASSING = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ETXTBSY)
# The guard leads the program's process group. Its input ends when the meter does, even by SIGKILL.
_GUARD = "trap '' HUP INT TERM TTIN TTOU; read -r line; kill -s TERM 0; sleep 1; kill -s KILL 0"


class Program:
    """Can be started again after `stop`. One thread uses it, and any may set `interrupted`."""

    def __init__(self, command: Sequence[str]) -> None:
        self.name = command[0].rpartition("/")[2]
        self.interrupted = Event()
        self.output = bytearray()
        """What has arrived. The reader deletes what it takes."""
        self._command = command
        self._errors = ErrorOutput(self.name)
        self._resources = ExitStack()
        self._children: set[int] = set()
        self._pid = self._stdin = self._stdout = self._stderr = -1

    def start(self, feed: bytes = b"") -> None:
        """`feed` is the whole of its standard input."""
        self.stop()
        self._errors.last, self._feed, self._poll = "", memoryview(feed), select.poll()
        try:
            with ExitStack() as theirs:
                lifeline, _ = self._pipe(theirs, self._resources)
                stdin, self._stdin = os.pipe()
                theirs.callback(os.close, stdin)
                self._resources.callback(self._end_input)
                self._stdout, stdout = self._pipe(self._resources, theirs)
                self._stderr, stderr = self._pipe(self._resources, theirs)
                with suppress(OSError):
                    fcntl.fcntl(stdout, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
                group = self._spawn(["/bin/sh", "-c", _GUARD], (lifeline, stderr, stderr), 0)
                self._resources.callback(self._end_group, group)
                self._pid = self._spawn(self._command, (stdin, stdout, stderr), group)
        except OSError as error:
            self.stop()
            message = f'cannot start "{self._command[0]}": {error.strerror}'
            if error.errno in _PASSING:
                raise DeviceFault(message) from None
            raise SourceError(f"{message}. Give the program first, then each argument on its own") from None
        for ours in (self._stdin, self._stdout, self._stderr):
            os.set_blocking(ours, False)
            self._poll.register(ours, select.POLLOUT if ours == self._stdin else select.POLLIN)

    def wait_for(self, size: int, seconds: float) -> None:
        """Wait until `output` has `size` bytes. An end, a stall or an interruption is a DeviceFault."""
        deadline = time.monotonic() + seconds
        while len(self.output) < size:
            if self.interrupted.is_set():
                raise DeviceFault(f"{self.name} was stopped")
            ready = dict(self._poll.poll(1000 * _WAIT))
            if self._stderr in ready:
                self._log_errors()
            if self._stdin in ready:
                self._send()
            if self._stdout in ready:
                if not (data := os.read(self._stdout, _CHUNK)):
                    raise self._fault(self._ending())
                self.output += data
            # A meter that was held up finds samples waiting, and that is no stall of the program.
            late = len(self.output) < size and time.monotonic() > deadline
            if late and self._stdout not in dict(self._poll.poll(0)):
                raise self._fault(f"sent no samples, or too few, for {seconds:.0f} s")

    def take(self, size: int, seconds: float) -> bytearray:
        self.wait_for(size, seconds)
        taken = self.output[:size]
        del self.output[:size]
        return taken

    def stop(self) -> None:
        self._resources.close()
        self.output.clear()

    @staticmethod
    def _pipe(reader: ExitStack, writer: ExitStack) -> tuple[int, int]:
        ends = os.pipe()
        reader.callback(os.close, ends[0])
        writer.callback(os.close, ends[1])
        return ends

    def _spawn(self, command: Sequence[str], streams: Sequence[int], group: int) -> int:
        # Not `subprocess`, which may fork: that has crashed NI's drivers, and doubles the memory committed.
        pid = os.posix_spawnp(
            command[0],
            list(command),
            # The meter's own variables may hold passwords.
            {name: value for name, value in os.environ.items() if not name.startswith("PQMETER_")},
            file_actions=[(os.POSIX_SPAWN_DUP2, ours, theirs) for theirs, ours in enumerate(streams)],
            setpgroup=group,
            setsigmask=(),
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ, signal.SIGTERM),
        )
        self._children.add(pid)
        return pid

    def _send(self) -> None:
        try:
            self._feed = self._feed[os.write(self._stdin, self._feed[:_CHUNK]) :]
        except BrokenPipeError:
            self._feed = memoryview(b"")
        if not self._feed:
            self._poll.unregister(self._stdin)
            self._end_input()

    def _end_input(self) -> None:
        if self._stdin >= 0:
            os.close(self._stdin)
        self._stdin, self._feed = -1, memoryview(b"")

    def _log_errors(self) -> None:
        # The guard holds this pipe too, so it ends only if the whole group was killed.
        with suppress(BlockingIOError):
            if data := os.read(self._stderr, _CHUNK):
                self._errors.add(data)
            else:
                with suppress(KeyError):
                    self._poll.unregister(self._stderr)

    def _ending(self) -> str:
        if (code := self._reap(self._pid)) is None:
            return "closed its output"
        return f"ended with status {code}" if code >= 0 else f"was killed by signal {-code}"

    def _fault(self, what: str) -> DeviceFault:
        self._log_errors()
        self._errors.flush()
        return DeviceFault(f"{self.name} {what}" + f" ({self._errors.last})" * bool(self._errors.last))

    def _reap(self, pid: int) -> int | None:
        """The exit code, if it ends in time. One that hangs in the kernel is left for the next stop."""
        deadline = time.monotonic() + STOP_SECONDS
        while pid in self._children and time.monotonic() < deadline:
            try:
                ended, status = os.waitpid(pid, os.WNOHANG)
            except ChildProcessError:  # SIGCHLD is ignored, so the kernel kept no status
                ended, status = pid, 0
            if ended:
                self._children.remove(pid)
                return os.waitstatus_to_exitcode(status)
            time.sleep(0.005)
        return None

    def _end_group(self, group: int) -> None:
        # The guard is reaped last, so the group's number cannot have passed to another.
        with suppress(OSError):
            os.killpg(group, signal.SIGTERM)
        self._reap(self._pid)
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        for pid in list(self._children):
            self._reap(pid)
