"""Uneven time steps, against the closed forms that the rows were taken from."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from drivers.recordings.steps import timeline_from_rows
from drivers.recordings.uneven import UnevenGrid

EVEN = np.arange(2001) / 1e4


def wave(times):
    return np.sin(2 * np.pi * 50 * times + 0.3) + 0.05 * np.sin(2 * np.pi * 350 * times)


def grid_of(times, values, rate=None):
    return timeline_from_rows(
        lambda: np.array_split(times, 7), lambda: np.array_split(values[None], 5, axis=1), rate
    )


def resampled(times, values):
    grid = grid_of(times, values)
    samples = np.full(grid.length, np.nan)
    for block in grid.place(np.array_split(values[None], 5, axis=1)):
        samples[block.index : block.index + block.samples.shape[1]] = block.samples[0]
    return grid.start + np.arange(grid.length) / grid.rate, samples


def solver_times(edges, end, longest=1e-4):
    """As SPICE steps: it lands on each edge, and doubles its step from there."""
    ramp = np.cumsum(np.minimum(1e-8 * 2.0 ** np.minimum(np.arange(5000), 30), longest))
    marks = [0, *edges, end]
    parts = [[a, *(a + ramp[ramp < b - a - 2e-9]), b - 1e-9] for a, b in pairwise(marks)]
    return np.concatenate(parts)


STEPS = {
    "startup": solver_times([], 0.2),
    "extra rows": np.union1d(EVEN, (EVEN[52::100, None] + [1e-7, 1e-6, 1e-5]).ravel()),
    "one extra row": np.union1d(EVEN, [0.10123]),
    "random, over several batches": np.cumsum(np.random.default_rng(1).uniform(1e-6, 1e-4, 20_000)),
    "a relay that tracks": np.cumsum(np.repeat(1 / np.r_[[3840] * 20, 3840:3100:-64], 64)),
    "a small change of rate": np.cumsum(np.repeat([1 / 3840, 1 / 3700], 500)),
    "a slower stretch": np.cumsum(np.repeat([1 / 12800, 1 / 3200], [1500, 300])),
}


@pytest.mark.parametrize("kind", STEPS)
def test_the_samples_are_those_of_the_signal(kind):
    times, samples = resampled(STEPS[kind], wave(STEPS[kind]))
    assert np.abs(samples - wave(times)).max() < 2e-3
    assert np.sqrt(np.mean((samples - wave(times)) ** 2)) < 1e-4
    assert times[-1] == pytest.approx(STEPS[kind][-1], abs=5e-4)


def test_steady_steps_keep_a_high_harmonic():
    rows = STEPS["startup"]
    times, samples = resampled(rows, wave(rows) + 0.01 * np.sin(2 * np.pi * 2450 * rows))
    expected = wave(times) + 0.01 * np.sin(2 * np.pi * 2450 * times)
    assert np.abs(samples - expected)[200:-200].max() < 1e-5


@pytest.mark.parametrize("longest", [1e-4, 5e-4])
@pytest.mark.parametrize("degrees", [47.3, 90.07, 135.2])
def test_a_dimmers_edge_keeps_its_place_and_does_not_ring(degrees, longest):
    edges = (np.arange(20) + degrees / 180) / 100
    rows = solver_times(edges, 0.2, longest)
    is_on = np.searchsorted(edges, rows, side="right") > rows // 0.01
    times, current = resampled(rows, is_on * np.sin(100 * np.pi * rows))
    angle = np.radians(degrees)
    mean_square = (np.pi - angle + np.sin(2 * angle) / 2) / (2 * np.pi)
    assert np.mean(current * np.sin(100 * np.pi * times)) == pytest.approx(mean_square, rel=1e-3)
    assert np.sqrt(np.mean(current**2)) == pytest.approx(np.sqrt(mean_square), rel=1e-3)
    assert np.abs(current).max() < 1.001


def test_extra_rows_are_found_in_noise():
    rows = STEPS["extra rows"]
    assert isinstance(
        grid_of(rows, wave(rows) + np.random.default_rng(1).normal(0, 0.005, len(rows))), UnevenGrid
    )


def test_pulses_that_are_given_by_their_corners():
    edges = np.arange(1, 800) * 1.25e-4 + 3e-5 * (-1) ** np.arange(1, 800)
    rows = np.sort(np.r_[0, edges, edges + 1e-8, 0.1])
    _, samples = resampled(rows, np.arange(len(rows)) // 2 % 2 * 1.0)
    assert samples.mean() == pytest.approx(185 / 250, abs=1e-3)
    assert (samples.min(), samples.max()) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize("burst", [2, 10])
def test_rows_stamped_as_they_arrive_in_bursts_are_not_followed(burst):
    rows = np.arange(len(EVEN))
    assert not isinstance(
        grid_of(rows // burst * burst / 1e4 + rows % burst * 1e-6, wave(EVEN), 1e4), UnevenGrid
    )


def test_two_rows_at_one_time_are_an_edge():
    rows = np.sort(np.append(STEPS["startup"], [0.05003, 0.05003]))
    step = np.arange(len(rows)) > np.searchsorted(rows, 0.05003)
    times, samples = resampled(rows, wave(rows) + step)
    away = np.abs(times - 0.05003) > 1e-5
    assert samples[away] == pytest.approx((wave(times) + (times > 0.05003))[away], abs=1e-3)


@pytest.mark.parametrize("kind", ["startup", "a relay that tracks", "random, over several batches"])
def test_a_gap_is_not_a_long_step(kind):
    rows = STEPS[kind]
    lost = 20 if "random" in kind else 1
    kept = np.delete(rows, [*range(600, 600 + lost), *range(1200, 1400)])
    times, samples = resampled(kept, wave(kept))
    missing = ((times > rows[599]) & (times < rows[600 + lost])) | (
        (times > rows[1199]) & (times < rows[1400])
    )
    assert np.isnan(samples[missing]).all()
    assert np.isnan(samples).sum() <= missing.sum() + 4


def test_a_missing_value_stays_local():
    rows = STEPS["extra rows"]
    times, samples = resampled(rows, np.where(np.arange(len(rows)) == 1000, np.nan, wave(rows)))
    assert 0 < np.abs(times[np.isnan(samples)] - rows[1000]).max() < 1.3e-3


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("rate", "digits"), [(960, 3), (960, 4), (3840, 4), (12800, 5), (300_000, 6), (4000, 0)]
)
def test_rounded_or_late_stamps_are_not_followed(rate, digits, noise):
    random, times = np.random.default_rng(2), np.arange(6000) / rate
    stamps = times.round(digits) if digits else times + random.uniform(0, 0.4 / rate, len(times))
    grid = grid_of(stamps, wave(times) + random.normal(0, noise, len(times)))
    assert not isinstance(grid, UnevenGrid)
    assert grid.rate == pytest.approx(rate, rel=1e-5)


def test_lost_rows_on_one_grid_stay_gaps():
    kept = EVEN[np.random.default_rng(3).random(len(EVEN)) > 0.1]
    grid = grid_of(kept, wave(kept))
    assert not isinstance(grid, UnevenGrid)
    assert grid.rate == 1e4


def test_memory_does_not_grow_with_the_length():
    def peak(chunks):
        def stamps():
            return (STEPS["extra rows"][:-1] / 10 + 0.02 * n for n in range(chunks))

        def signals():
            return (wave(times)[None] for times in stamps())

        tracemalloc.start()
        grid = timeline_from_rows(stamps, signals, None)
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        assert sum(block.samples.size for block in grid.place(signals())) == grid.length
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return held + most

    assert peak(40) < 1.2 * peak(10)


@pytest.mark.parametrize("kind", ["tdms", "lvm", "dates"])
def test_every_format_with_stamps(tmp_path, read, kind):
    rows, path, origin = STEPS["extra rows"], tmp_path / f"a.{kind}", 0
    if kind == "tdms":
        with TdmsWriter(str(path)) as writer:
            writer.write_segment([ChannelObject("G", "Time", rows + 5), ChannelObject("G", "V", wave(rows))])
        origin = 5
    elif kind == "lvm":
        body = "".join(f"{t:.9f}\t{wave(t):.9f}\n" for t in rows)
        path.write_text(f"LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\nX_Value\tV\n{body}")
    else:
        path.write_text("time,V\n" + "".join(f"1970-01-02T00:00:{t:012.9f},{wave(t):.9f}\n" for t in rows))
        origin = 86400
    recording, samples = read(path)
    times = recording.start - origin + np.arange(recording.length) / recording.info.rate
    assert np.abs(samples[0] - wave(times)).max() < 1e-4
    assert "resampled by their time stamps" in recording.notes[-1]
