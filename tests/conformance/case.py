"""A scene, the meter that is wired to it, and a run of that meter."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import dsp
from tests.conformance.scene import RATED_CURRENT, Scene

TICK = 1_800_000_600
SIGNALS = ("v_a", "v_b", "v_c", "i_a", "i_b", "i_c", "v_ab", "v_bc", "v_ca", "i_n")
IS_VOLTAGE = np.array([name[0] == "v" for name in SIGNALS])
HOOKUPS = {
    "3p4w": ("va", "vb", "vc", "ia", "ib", "ic"),
    "3p3w": ("va", "vb", "vc", "ia", "ib", "ic"),
    "3p3w-aron": ("vab", "vbc", "ia", "ic"),
    "2p3w": ("va", "vb", "ia", "ib"),
    "1p2w": ("va", "ia"),
}


def watched(hookup):
    """The voltages that events go by."""
    return {"3p4w": ("a", "b", "c"), "2p3w": ("a", "b"), "1p2w": ("a",)}.get(hookup, ("ab", "bc", "ca"))


@dataclass(frozen=True, kw_only=True)
class Case:
    scene: Scene
    hookup: str
    nominal_frequency: int
    rate: float = 25_000
    base_period: float = 1.0
    mode: str = "MO01"
    switch_at: float | None = None
    """When the other mode is asked for."""
    span: str = "window"
    thresholds: dsp.Thresholds = field(default_factory=dsp.Thresholds)
    triggers: bool = False
    high_bands: bool = False
    signalling: dsp.Signalling | None = None
    delay_us: float = 0.0
    """By which the sensors lag, and which the calibration undoes."""
    tick: float = 300.0
    """When a 10-minute tick comes."""
    bits: int | None = None
    noise: float = 0.0
    """In steps of the converter. From half a step up, rounding is white noise too."""
    saturation: float | None = None
    """Amperes at which the current sensors level off."""
    moving: bool = False
    """Whether the load or the frequency moves; it chooses the table's column."""
    also: Callable | None = None
    """A check of this case's own: also(case, records, score)."""

    @property
    def wiring(self):
        return self.hookup[:4]

    @property
    def phases(self):
        return "abc"[: int(self.hookup[0])]

    @property
    def nominal_voltage(self):
        return self.scene.volts * (np.sqrt(3) if self.wiring == "3p3w" else 1)

    @property
    def window_cycles(self):
        return self.nominal_frequency // 5

    @cached_property
    def taps(self):
        """The channels, out of the scene's rows."""
        rows = dict(zip(HOOKUPS["3p4w"], np.eye(6), strict=True))
        rows |= {"vab": rows["va"] - rows["vb"], "vbc": rows["vb"] - rows["vc"]}
        if self.wiring == "3p3w":
            # With no neutral, no current of zero sequence flows.
            zero = (rows["ia"] + rows["ib"] + rows["ic"]) / 3
            rows |= {f"i{x}": rows[f"i{x}"] - zero for x in "abc"}
        return np.array([rows[role] for role in HOOKUPS[self.hookup]])

    @cached_property
    def _derived(self):
        """The `SIGNALS`, out of the channels. Those that the wiring lacks are zero."""
        roles = HOOKUPS[self.hookup]
        rows = dict(zip(roles, np.eye(len(roles)), strict=True))
        va, vb, vc, ia, ib, ic = (rows.get(role, np.zeros(len(roles))) for role in HOOKUPS["3p4w"])
        if "vab" in rows:
            va, vc, ib = rows["vab"], -rows["vbc"], -ia - ic
        if self.wiring == "3p3w":
            va, vb, vc = np.array([va, vb, vc]) - (va + vb + vc) / 3
        return np.array([va, vb, vc, ia, ib, ic, va - vb, vb - vc, vc - va, -ia - ib - ic])

    @cached_property
    def mix(self):
        """The `SIGNALS`, out of the scene's rows."""
        return self._derived @ self.taps

    @cached_property
    def signals(self):
        """The rows of `SIGNALS` that the wiring has, by name."""
        names = [f"{kind}_{x}" for kind in "vi" for x in self.phases]
        lines = ["v_ab", "v_bc", "v_ca"]
        names += {"3p4w": [*lines, "i_n"], "3p3w": lines, "2p3w": ["v_ab", "i_n"], "1p2w": []}[self.wiring]
        return {name: SIGNALS.index(name) for name in names}

    @cached_property
    def nominals(self):
        """For each of the `SIGNALS`, its nominal voltage or rated current."""
        lines = self.scene.volts * (2 if self.scene.split_phase else np.sqrt(3))
        return np.array([self.scene.volts] * 3 + [RATED_CURRENT] * 3 + [lines] * 3 + [RATED_CURRENT])

    @cached_property
    def _steps(self):
        """Each channel's converter spans twice its nominal peak, either way."""
        sizes = [self.nominal_voltage if "vab" in HOOKUPS[self.hookup] else self.scene.volts, RATED_CURRENT]
        nominal = np.array([sizes[role[0] == "i"] for role in HOOKUPS[self.hookup]])
        return 4 * np.sqrt(2) * nominal / 2**self.bits if self.bits else 0 * nominal

    @cached_property
    def sigma(self):
        """The RMS of noise and rounding in each of the `SIGNALS`."""
        return np.sqrt(self._derived**2 @ self._steps**2 * (self.noise**2 + 1 / 12))

    def _samples(self, first, last, random):
        block = self.taps @ self.scene.waves(np.arange(first, last) / self.rate - self.delay_us * 1e-6)
        if self.saturation:
            currents = [role[0] == "i" for role in HOOKUPS[self.hookup]]
            block[currents] = block[currents].clip(-self.saturation, self.saturation)
        if self.bits:
            steps = self._steps[:, None]
            block = steps * np.round(block / steps + self.noise * random.standard_normal(block.shape))
        return block

    def run(self, random):
        """Every record, the summary last, with times on the scene's axis. Blocks have random lengths."""
        circuit = dsp.Circuit(
            wiring=self.wiring,
            channels={role: row for row, role in enumerate(HOOKUPS[self.hookup])},
            nominal_voltage=self.nominal_voltage,
            base_period=self.base_period,
        )
        zero = TICK - self.tick
        engine = dsp.Engine(
            [circuit],
            self.rate,
            nominal_frequency=self.nominal_frequency,
            start=zero,
            mode=self.mode,
            thresholds=self.thresholds,
            triggers=self.triggers,
            harmonics=dsp.HarmonicOptions(span=self.span, high_bands=self.high_bands),
            signalling=self.signalling,
            calibration=dict.fromkeys(circuit.channels.values(), dsp.Calibration(delay_us=self.delay_us)),
        )
        results, fed, total, switch = [], 0, round(self.scene.seconds * self.rate), self.switch_at
        while fed < total:
            block = self._samples(fed, min(total, fed + int(random.uniform(0.1, 2) * self.rate)), random)
            for piece in np.split(block, np.sort(random.integers(block.shape[1], size=3)), axis=1):
                results += engine.feed(piece)
            fed += block.shape[1]
            if switch is not None and fed >= switch * self.rate:
                engine.set_mode("MO01" if self.mode == "MO02" else "MO02")
                switch = None
        results += engine.finish() + engine.summaries()
        return [
            dsp.Result(r.type, r.circuit, r.start - zero, r.end - zero, r.flags, r.values) for r in results
        ]
