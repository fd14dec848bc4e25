import numpy as np
import pytest
from scipy import interpolate, signal


def pass_through_chain(
    sync,
    rate,
    *,
    start=0.0,
    stop=None,
    fs=250.0,
    ppm=100.0,
    polarity=1,
    highpass=2.0,
    lowpass=100.0,
    hum=(50.0, 1.0),
    noise_db=-20.0,
    seed=0,
):
    """A sound card and an EEG amplifier. Stimulus time t is recorded at (t - start)(1 + ppm/1e6).

    The hum's size and the noise are relative to the marks' peak.
    """
    coupled = signal.lfilter(*signal.butter(1, highpass, "highpass", fs=rate), sync)
    smooth = signal.sosfiltfilt(signal.butter(4, lowpass, fs=rate, output="sos"), coupled)
    step = rate // 2000
    curve = interpolate.CubicSpline(np.arange(0, len(sync), step) / rate, smooth[::step])
    times = np.arange(start, stop or len(sync) / rate, 1 / fs / (1 + ppm * 1e-6))
    wave = np.nan_to_num(curve(times, extrapolate=False)) / np.abs(sync).max()
    wave += hum[1] * np.sin(2 * np.pi * hum[0] * times)
    wave += 10 ** (noise_db / 20) * np.random.default_rng(seed).standard_normal(len(wave))
    return 30_000 + 200 * polarity * wave


@pytest.fixture(scope="session")
def chain():
    return pass_through_chain
