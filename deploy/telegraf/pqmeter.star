# Turns one MQTT message into one point. It keeps to what Starlark and Python share, so tests can run it.

load("json.star", "json")
load("logging.star", "log")

# With meter and circuit, these tell apart the records that start at one instant.
TAGS = ("span", "kind", "rule", "state")

# The topic gives the first three, and InfluxDB allows no field called "time".
LEFT_OUT = ("type", "meter", "circuit", "time")

WORD_LISTS = ("flags", "phases", "problems")

def nanoseconds(seconds):
    # In two parts, as a float cannot hold the product exactly.
    whole = int(seconds)
    return whole * 1000000000 + int((seconds - whole) * 1000000000)

def store(metric, key, value):
    if key in TAGS:
        metric.tags[key] = value
    elif key in WORD_LISTS:
        metric.fields[key] = ",".join(value)
        metric.fields[key + "_count"] = float(len(value))
    elif type(value) == type([]):
        for index, item in enumerate(value):
            if item != None:
                metric.fields[key + ("_0" if index < 10 else "_") + str(index)] = float(item)
    elif type(value) == type(0):
        # InfluxDB refuses a point in which a field has changed from integer to float.
        metric.fields[key] = float(value)
    else:
        metric.fields[key] = value

def convert(metric):
    # No tag may depend on how a record came, or its copy would start a second series.
    levels = metric.tags["topic"].split("/")
    payload = metric.fields.pop("value")
    metric.tags.clear()
    metric.tags["meter"] = levels[1]
    if len(levels) > 3:
        metric.tags["circuit"] = levels[2]
    kind = levels[3] if len(levels) > 3 else levels[2]
    metric.name = "pqmeter_" + kind
    if kind == "status":
        metric.fields["online"] = payload == "online"
        return
    record = json.decode(payload)
    metric.time = nanoseconds(record["time" if kind == "health" else "start"])
    # A diagnosis's traces would make thousands of fields.
    for key, value in record.items():
        if value != None and key not in LEFT_OUT and not key.startswith("trace_"):
            store(metric, key, value)

def apply(metric):
    # A message that made the script fail would count as undelivered, and the broker would keep it.
    topic = metric.tags["topic"]
    error = catch(lambda: convert(metric))
    if error != None:
        log.warn("dropped a message on " + topic + ": " + error)
        return None
    return metric
