"""A sample of the flicker test points; `make check-flicker` runs them all."""

import numpy as np
import pytest
from scipy import signal

from dsp import measure
from dsp.flicker.filters import CHUNK, LAMPS, OUTPUTS, STRIDE, filters
from tests.dsp.flicker_points import SINUSOIDAL, peak_pinst, pst
from tests.dsp.waves import PLANT, RATE, angle_of, signals


@pytest.mark.parametrize(("lamp", "frequency"), [(120, 60), (230, 50)])
def test_the_weighting_equals_the_analogue_filters(lamp, frequency):
    k, *hertz, _ = LAMPS[lamp]
    damping, w1, w2, w3, w4 = 2 * np.pi * np.array(hertz)
    top, bottom = signal.butter(6, 2 * np.pi * {50: 35, 60: 42}[frequency], analog=True)
    stages = [([1, 0], [1, 0.1 * np.pi]), ([k * w1, 0], [1, 2 * damping, w1**2])]
    for stage in (*stages, ([1 / w2, 1], np.polymul([1 / w3, 1], [1 / w4, 1]))):
        top, bottom = np.polymul(top, stage[0]), np.polymul(bottom, stage[1])
    _, expected = signal.impulse((top, bottom), T=np.arange(20 * CHUNK) / 1000)

    matrix, response = filters(1000, frequency, lamp).weighting, []
    work = np.eye(len(matrix))[0]
    for _ in range(20):
        outputs, state = np.split(work @ matrix, [OUTPUTS])
        response += outputs.tolist()
        work = np.r_[np.zeros(CHUNK), state]
    expected = expected[STRIDE - 1 :: STRIDE]
    assert 1000 * np.array(response) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("point", [0, 2, -1])
@pytest.mark.parametrize(("lamp", "frequency"), SINUSOIDAL)
def test_sinusoidal_points(lamp, frequency, point):
    hertz = list(SINUSOIDAL[lamp, frequency])[point]
    assert peak_pinst(lamp, frequency, hertz, 4000, 15) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("lamp", "frequency", "changes"), [(120, 60, 7), (230, 50, 1620)])
def test_rectangular_points(lamp, frequency, changes):
    assert pst(lamp, frequency, changes, 2000, 20) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("frequency", [50, 59.95])
def test_a_steady_distorted_supply_does_not_flicker(frequency):
    found = measure(signals(PLANT, frequency, 8), RATE, nominal_frequency=round(frequency))
    assert found.power[3]["pinst"] is None
    # A steady Pinst gives a Pst of 0.714·√Pinst.
    assert 0.714 * np.sqrt(found.summary["pinst"]) < 0.05


def test_the_lamp_follows_the_nominal_voltage_unless_it_is_set():
    wave = np.sin(angle_of(60, 9, 2000)) * (1 + 0.00321 / 2 * np.sin(angle_of(8.8, 9, 2000)))

    def peak(volts, **options):
        return measure({"va": 1.41 * volts * wave}, 2000, nominal_voltage=volts, **options).power[-1]["pinst"]

    assert (peak(127), peak(7967, lamp=120)) == pytest.approx((1, 1), rel=0.01)
    assert (peak(220), peak(127, lamp=230)) == pytest.approx([(0.321 / 0.25) ** 2] * 2, rel=0.01)


def test_missing_samples_do_not_poison_the_filters():
    waves = signals({"va": {1: 127}}, 60, 14, rate=2000)
    waves["va"][13_000] = np.nan
    values = [result["pinst"] for result in measure(waves, 2000).power]
    assert values[7:11] == [None] * 4
    assert max(values[5], *values[12:]) < 0.001
