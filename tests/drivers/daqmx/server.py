"""A loopback gRPC device server on NI's own stubs, which passes each call on to the C library."""

import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
from nidaqmx._library_interpreter import LibraryInterpreter
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as stubs
from nidaqmx.errors import DaqError, DaqReadError

# Call: the interpreter's method, and the request's fields that are its arguments after the task.
PLAIN = {
    "GetTaskAttributeString": "get_task_attribute_string attribute_raw",
    "CreateAIVoltageChan": "create_ai_voltage_chan physical_channel name_to_assign_to_channel "
    "terminal_config_raw min_val max_val units_raw custom_scale_name",
    "CreateAICurrentChan": "create_ai_current_chan physical_channel name_to_assign_to_channel "
    "terminal_config_raw min_val max_val units_raw shunt_resistor_loc_raw ext_shunt_resistor_val "
    "custom_scale_name",
    "GetChanAttributeDouble": "get_chan_attribute_double channel attribute_raw",
    "CfgSampClkTiming": "cfg_samp_clk_timing rate source active_edge_raw sample_mode_raw samps_per_chan",
    "GetTimingAttributeDouble": "get_timing_attribute_double attribute_raw",
    "SetBufferAttributeUInt32": "set_buffer_attribute_uint32 attribute_raw value",
    "SetReadAttributeInt32": "set_read_attribute_int32 attribute_raw value_raw",
    "SetReadAttributeBool": "set_read_attribute_bool attribute_raw value",
    "GetReadAttributeUInt64": "get_read_attribute_uint64 attribute_raw",
    "StartTask": "start_task",
}


class Server(stubs.NiDAQmxServicer):
    """While `alive` is clear, calls get no answer and have no effect, as on a cut cable."""

    def __init__(self, without=()):
        self.alive, self.ignored = threading.Event(), threading.Event()
        self.alive.set()
        self.tasks = {}
        self.sends_partial_reads = True
        self._library = LibraryInterpreter()
        for call in PLAIN.keys() - set(without):
            setattr(self, call, self._served(self._plain(call)))
        self.CreateTask, self.ClearTask = self._served(self._create), self._served(self._clear)
        self.ReadAnalogF64 = self._served(self._read)
        self.GetSystemInfoAttributeUInt32 = self._served(
            lambda _: messages.GetSystemInfoAttributeUInt32Response(value=24)
        )
        self.GetSystemInfoAttributeString = self._served(
            lambda asked: messages.GetSystemInfoAttributeStringResponse(
                value=self._library.get_system_info_attribute_string(asked.attribute_raw)
            )
        )
        self.GetDeviceAttributeString = self._served(
            lambda asked: messages.GetDeviceAttributeStringResponse(
                value=self._library.get_device_attribute_string(asked.device_name, asked.attribute_raw)
            )
        )
        self._pool = ThreadPoolExecutor(4)
        self._server = grpc.server(self._pool)
        stubs.add_NiDAQmxServicer_to_server(self, self._server)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(0).wait()
        while self.tasks:
            self._library.clear_task(self.tasks.popitem()[1])
        self._pool.shutdown()

    def _served(self, answer):
        def serve(request, context):
            if not self.alive.is_set():
                self.ignored.set()
                while context.is_active() and not self.alive.wait(0.02):
                    pass
                context.abort(grpc.StatusCode.UNAVAILABLE, "connection reset")
            try:
                return answer(request)
            except DaqError as error:
                trailer = [("ni-error", str(error.error_code))]
                if isinstance(error, DaqReadError):
                    trailer.append(("ni-samps-per-chan-read", str(error.samps_per_chan_read)))
                context.set_trailing_metadata(trailer)
                context.abort(grpc.StatusCode.UNKNOWN, str(error))

        return serve

    def _plain(self, call):
        method, *fields = PLAIN[call].split()

        def answer(request):
            arguments = (getattr(request, field) for field in fields)
            value = getattr(self._library, method)(self.tasks[request.task.name], *arguments)
            return getattr(messages, f"{call}Response")(**({} if value is None else {"value": value}))

        return answer

    def _create(self, request):
        name = request.session_name
        if new := name not in self.tasks:
            self.tasks[name], _ = self._library.create_task(name)
        return messages.CreateTaskResponse(task={"name": name}, new_session_initialized=new)

    def _clear(self, request):
        self._library.clear_task(self.tasks.pop(request.task.name))
        return messages.ClearTaskResponse()

    def _read(self, request):
        task, samples, status = self.tasks[request.task.name], np.zeros(request.array_size_in_samps), 0
        try:
            _, count = self._library.read_analog_f64(
                task, request.num_samps_per_chan, request.timeout, request.fill_mode_raw, samples
            )
        except DaqReadError as error:
            if error.error_code != -200284 or not self.sends_partial_reads:
                raise
            status, count = error.error_code, error.samps_per_chan_read
        return messages.ReadAnalogF64Response(status=status, read_array=samples, samps_per_chan_read=count)
