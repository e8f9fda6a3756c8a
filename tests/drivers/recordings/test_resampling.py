import numpy as np
import pytest

from drivers.recordings.resampling import WIDE, upsample


@pytest.mark.parametrize("share", [0, 0.008, 0.25, 0.39, 0.43])
def test_a_tone_is_found_between_its_samples(share):
    at = np.arange(WIDE, 2000 - WIDE, 0.37)
    found = upsample(np.cos(2 * np.pi * share * np.arange(2000) + 1), at)
    assert np.abs(found - np.cos(2 * np.pi * share * at + 1)).max() < 1e-5


def test_a_gap_does_not_spread_and_mains_holds_up_to_the_ends():
    samples, at = np.cos(2 * np.pi * np.arange(600) / 128), np.arange(0, 600, 0.5)
    samples[300:310] = np.nan
    found = upsample(samples, at)
    assert np.array_equal(np.isnan(found), (at >= 300) & (at < 310))
    assert np.nanmax(np.abs(found - np.cos(2 * np.pi * at / 128))) < 2e-3
