"""The flickermeter's filters, as matrices that each advance a chunk of samples in one product.

The analogue filters are split into their poles and sampled (impulse invariance). That is exact here,
since their response at half of the 1 kHz at which they run is below 1e-7.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Real
from dsp.options import Lamp

CHUNK = 100
STRIDE = 2
"""The filters give every second sample, which is enough for the peaks of Pinst's ripple."""
OUTPUTS = CHUNK // STRIDE

# k; λ, ω1 to ω4 in Hz; and the ΔV/V at 8.8 Hz that is just perceptible.
LAMPS = {
    230: (1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9, 0.00250),
    120: (1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512, 0.00321),
}
_HIGH_PASS = 0.05
_LOW_PASS = {50: 35.0, 60: 42.0}
_LEVEL_TIME = 27.3
_MEMORY_TIME = 0.3


@dataclass(frozen=True, slots=True)
class Filters:
    decimation: Real
    """(2, 1, step, 1): a run of samples' share in the low-rate samples before and after it (a triangle)."""
    weighting: Real
    """[chunk, state] → [its `OUTPUTS`, state]. The state's last entry is the slow mean square."""
    resting: Real
    """The state after an input of 1 for ever."""
    smoothing: Real
    """A chunk's squared outputs → its part of Pinst."""
    fading: Real
    """What is left there of the Pinst before the chunk."""


def _analogue(lamp: Lamp, nominal_frequency: float) -> tuple[Complex, Complex]:
    """The poles and residues of high-pass, Butterworth low-pass and lamp-eye weighting together."""
    k, *hertz, _ = LAMPS[lamp]
    damping, w1, w2, w3, w4 = 2 * np.pi * np.array(hertz)
    corner = 2 * np.pi * _LOW_PASS[round(nominal_frequency)]
    butterworth = corner * np.exp(1j * np.pi * (np.arange(6) + 3.5) / 6)
    poles = np.r_[butterworth, np.roots([1, 2 * damping, w1**2]), -w3, -w4, -2 * np.pi * _HIGH_PASS]
    numerator = corner**6 * k * w1 * w3 * w4 * poles**2 * (1 + poles / w2)
    return poles, numerator / (poles[:, None] - poles + np.eye(len(poles))).prod(axis=1)


@lru_cache(maxsize=8)
def filters(rate: float, nominal_frequency: float, lamp: Lamp) -> Filters:
    step = max(1, round(rate / 1000))
    interval = step / rate
    poles, residues = _analogue(lamp, nominal_frequency)
    s = 2j * np.pi * 8.8
    amplitude = LAMPS[lamp][-1] * abs((residues / (s - poles)).sum())
    peak = amplitude**2 / 2 * (1 + 1 / abs(1 + 2 * s * _MEMORY_TIME))

    # The decimating triangle droops by 0.5 % at 40 Hz, which this factor undoes.
    residues = residues * interval * (1 - (poles * interval) ** 2 * (1 - step**-2) / 12)
    # A pole stands for its conjugate too.
    upper = poles.imag >= 0
    decays = np.exp(np.r_[poles[upper], -1 / _LEVEL_TIME] * interval)
    weighting, resting = _chunked(decays, np.r_[(residues * (1 + (poles.imag > 0)))[upper], 0])

    memory = np.exp(-STRIDE * interval / _MEMORY_TIME)
    age = np.arange(OUTPUTS) - np.arange(OUTPUTS)[:, None]
    smoothing = np.where(age >= 0, (1 - memory) * memory ** np.abs(age), 0) / peak
    ramp = np.arange(step) / step
    return Filters(
        np.array([1 - ramp, ramp])[:, None, :, None] / step,
        weighting,
        resting,
        smoothing,
        memory ** (age[0] + 1),
    )


def _chunked(decays: Complex, residues: Complex) -> tuple[Real, Real]:
    """The matrix for y = Σ residue·z, z ← decay·z + x, and its resting state. The state is [Im u, Re u].

    u = (1 − decay)·z has a gain of 1 at DC.
    """
    gains, time = 1 - decays, np.arange(CHUNK)
    history = decays[:, None] ** time
    given = time[STRIDE - 1 :: STRIDE]
    lag = given - time[:, None]
    direct = np.where(lag >= 0, (residues @ history).real[lag], 0)
    to_state = (gains[:, None] * history[:, ::-1]).T
    to_output = (residues * decays / gains)[:, None] * history[:, given]
    carried = np.diag(decays**CHUNK)
    matrix = np.block(
        [
            [direct, to_state.imag, to_state.real],
            [-to_output.imag, carried.real, -carried.imag],
            [to_output.real, carried.imag, carried.real],
        ]
    )
    # A real pole has no imaginary state.
    states = np.r_[decays.imag != 0, np.ones(len(decays), bool)]
    rows, columns = (np.r_[np.ones(count, bool), states] for count in (CHUNK, OUTPUTS))
    return matrix[np.ix_(rows, columns)], np.repeat([0.0, 1.0], len(decays))[states]
