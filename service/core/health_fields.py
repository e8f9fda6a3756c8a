"""The fields of the `health` message, described as the catalogue describes those of records."""

from dsp.catalog import Field, Metric

# fmt: off
HEALTH = (
    Field("time", "Time", "Unix time", "s", nullable=False),
    Field("uptime", "Uptime", unit="s", nullable=False,
          metric=Metric("uptime", "Time since the daemon started")),
    Field("cpu_percent", "CPU", "Of one core", "%", metric=Metric("cpu", "Use of one core")),
    Field("memory_bytes", "Memory", "Resident", "B", type="integer",
          metric=Metric("memory", "Resident memory")),
    Field("latency", "Latency", "From a power record's end to its acknowledgement", "s",
          metric=Metric("latency", "From a record's end to the broker's acknowledgement")),
    Field("lost_samples", "Lost samples", "Of one channel, since the start",
          type="integer", nullable=False, minimum=0, total=True,
          metric=Metric("lost_samples", "Samples of one channel lost since the start")),
    Field("backlog", "Backlog", "Records that the broker has yet to get",
          type="integer", nullable=False, minimum=0,
          metric=Metric("backlog_records", "Records that the broker has yet to get")),
    Field("disk_free_bytes", "Free disk space", unit="B", type="integer",
          metric=Metric("disk_free", "Free space for the data")),
    Field("clock_offset", "Clock offset", "The system clock less the records' time", "s",
          metric=Metric("clock_offset", "System clock less the records' time")),
    Field("problems", "Problems", "Empty when all is well", type="string", shape="list", nullable=False),
)
# fmt: on
