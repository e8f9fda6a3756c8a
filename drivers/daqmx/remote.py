"""A task on NI's gRPC device server."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import grpc
import nidaqmx
from nidaqmx.errors import DaqError

from drivers.source import DeviceBusy, DeviceFault

SETUP_DEADLINE = 10.0
_WATCH = 0.5


class GrpcChannel:
    """A gRPC channel whose calls have a deadline and can be cancelled, unlike those of `nidaqmx`."""

    def __init__(self, server: str, interrupted: threading.Event) -> None:
        self.deadline = SETUP_DEADLINE
        self._interrupted = interrupted
        self._call: Any = None
        # A subchannel of its own, or a new link would inherit the last one's dead connection and back-off.
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        self._channel = grpc.insecure_channel(f"dns:///{server}", options)

    def new_task(self, name: str) -> nidaqmx.Task:
        """The server keeps a lost client's task, and its hold on the modules, so that one is cleared."""
        options = nidaqmx.GrpcSessionOptions(self, name)
        task = nidaqmx.Task(name, grpc_options=options)
        if not task.channel_names:
            return task
        if self._is_being_read(task):
            raise DeviceBusy(f"the modules are reserved by a running meter (task {name} on the server)")
        task.close()
        return nidaqmx.Task(name, grpc_options=options)

    def cancel(self) -> None:
        """End the running call. Once `interrupted` is set, later ones end at once."""
        if (call := self._call) is not None:
            call.cancel()

    def allow_last_calls(self, deadline: float) -> None:
        self.deadline, self._interrupted = deadline, threading.Event()

    def close(self) -> None:
        self._channel.close()

    def unary_unary(self, method: str, **options: Any) -> Callable[..., Any]:
        return partial(self._invoke, method, options)

    def unary_stream(self, method: str, **options: Any) -> Any:
        return self._channel.unary_stream(method, **options)

    def stream_stream(self, method: str, **options: Any) -> Any:
        return self._channel.stream_stream(method, **options)

    def _invoke(self, method: str, options: dict[str, Any], request: Any, metadata: Any = None) -> Any:
        send = self._channel.unary_unary(method, **options)
        self._call = call = send.future(request, timeout=self.deadline, metadata=metadata)
        if self._interrupted.is_set():
            call.cancel()
        try:
            return call.result()
        except grpc.FutureCancelledError:
            raise DeviceFault("the call to the gRPC server was interrupted") from None
        finally:
            self._call = None

    def _is_being_read(self, task: nidaqmx.Task) -> bool:
        try:
            before = task.in_stream.curr_read_pos
            self._interrupted.wait(_WATCH)
            return bool(task.in_stream.curr_read_pos != before)
        except DaqError:
            return False
