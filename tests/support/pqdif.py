"""Small PQDIF files, and seeded damage to them. Records are framed here, apart from the product's writer."""

import random
import struct
import time
import zlib
from collections import Counter
from uuid import UUID

import numpy as np

from drivers.recordings import open_recording
from drivers.recordings.pqdif.elements import (
    REAL32,
    REAL64,
    UINT32,
    encode,
    guid,
    scalar,
    text,
    timestamp,
    vector,
)
from drivers.recordings.pqdif.identifiers import QuantityType, Tag, ValueType
from drivers.recordings.pqdif.reader import list_observations
from drivers.source import SourceError

SIGNATURE = UUID("4a111440-e49f-11cf-9900-505144494600").bytes_le
START = 1_772_409_600.25


def steps(*stretches, offset=0.0):
    """A time series of (count, rate) stretches."""
    numbers = [len(stretches), *(x for count, rate in stretches for x in (count, 1 / rate))]
    return 6, [(Tag.SERIES_VALUES, vector(REAL32, numbers)), (Tag.SERIES_OFFSET, scalar(REAL64, offset))]


def listed(values):
    return 1, [(Tag.SERIES_VALUES, vector(REAL64, values))]


def shared(channel, storage=6):
    links = ((Tag.SERIES_SHARE_CHANNEL_IDX, channel), (Tag.SERIES_SHARE_SERIES_IDX, 0))
    return storage, [(tag, scalar(UINT32, index)) for tag, index in links]


def bodies(channels, settings=(), kind=QuantityType.WAVEFORM, time_unit=2):
    """The records of one observation. `channels` maps a name such as `va` to its times and its values."""
    definitions, instances = [], []
    for index, (name, (times, values)) in enumerate(channels.items()):
        both = ((ValueType.TIME, time_unit, times), (ValueType.VAL, 6 + (name[0] == "i"), listed(values)))
        defined = [
            [
                (Tag.VALUE_TYPE_ID, guid(what)),
                (Tag.QUANTITY_UNITS_ID, scalar(UINT32, unit)),
                (Tag.STORAGE_METHOD_ID, scalar(UINT32, storage)),
            ]
            for what, unit, (storage, _) in both
        ]
        definition = [(Tag.CHANNEL_NAME, text(name)), (Tag.QUANTITY_TYPE_ID, guid(kind))]
        definition.append((Tag.SERIES_DEFNS, [(Tag.ONE_SERIES_DEFN, each) for each in defined]))
        definitions.append((Tag.ONE_CHANNEL_DEFN, definition))
        series = [(Tag.ONE_SERIES_INSTANCE, elements) for *_, (_, elements) in both]
        instance = [(Tag.CHANNEL_DEFN_IDX, scalar(UINT32, index)), (Tag.SERIES_INSTANCES, series)]
        instances.append((Tag.ONE_CHANNEL_INST, instance))
    return [
        (Tag.REC_DATA_SOURCE, encode([(Tag.CHANNEL_DEFNS, definitions)])),
        (Tag.REC_MONITOR_SETTINGS, encode(list(settings))),
        (
            Tag.REC_OBSERVATION,
            encode([(Tag.TIME_START, timestamp(START)), (Tag.CHANNEL_INSTANCES, instances)]),
        ),
    ]


def framed(records, style=2, pack=zlib.compress):
    container = encode([(Tag.COMPRESSION_STYLE_ID, scalar(UINT32, style))])
    stored = [(Tag.CONTAINER, container), *((tag, pack(body) if style else body) for tag, body in records)]
    data = bytearray()
    for number, (tag, body) in enumerate(stored, 1):
        following = len(data) + 64 + len(body) if number < len(stored) else 0
        data += SIGNATURE + tag + struct.pack("<iiiI16x", 64, len(body), following, zlib.adler32(body)) + body
    return data


def sample():
    """Every way of telling the time, with few samples, so that damage mostly hits the structure."""
    wave = np.sin(np.arange(40) / 3)
    channels = {"va": (steps((40, 4000)), wave), "vb": (shared(0), wave)}
    channels |= {
        "ia": (steps((8, 2000), (12, 1000)), wave[:20]),
        "ib": (listed(np.arange(20) / 2000), wave[:20]),
    }
    return bodies(channels, [(Tag.NOMINAL_FREQUENCY, scalar(REAL64, 50))])


def spoil(data, chance):
    for _ in range(chance.choice((1, 1, 2, 5))):
        at = chance.randrange(len(data) // 4) * 4
        whole = chance.choice(
            (0, 1, 2, -1, -28, 2**31 - 1, -(2**31), at, chance.randrange(len(data) // 4) * 4)
        )
        real = chance.choice((0, -1, 1e-30, 1e-9, 1e7, 1e30, np.inf, np.nan))
        forms = (struct.pack("<i", whole), struct.pack("<f", real), struct.pack("<d", real * real * real))
        patch = chance.choice(
            (*forms, forms[0], chance.randbytes(1), bytes([chance.randrange(4), chance.randrange(61)]))
        )
        data[at : at + len(patch)] = patch


def fuzz(path, seeds):
    """Counts of files read and refused, and the longest CPU time. Any error but a refusal is raised."""
    outcomes, slowest, sound = Counter(), 0.0, sample()
    for seed in seeds:
        chance = random.Random(seed)
        records = [(tag, bytearray(body)) for tag, body in sound]
        # Damage under a right checksum is what reaches the parser.
        if inside := chance.random() < 0.8:
            spoil(chance.choice([*records, records[-1], records[-1]])[1], chance)
        data = framed(records, chance.choice((0, 2)))
        if not inside:
            spoil(data, chance)
            data = data[: chance.choice((None, None, chance.randrange(len(data))))]
        path.write_bytes(SIGNATURE + data[16:])
        began = time.process_time()
        try:
            list_observations(path)
            recording = open_recording(path)
            blocks = recording.blocks(range(len(recording.info.channels)))
            assert sum(block.samples.shape[1] for block in blocks) == recording.length > 0
            outcomes["read"] += 1
        except SourceError:
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        slowest = max(slowest, time.process_time() - began)
    return outcomes, slowest
