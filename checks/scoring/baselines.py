"""Textbook estimators to beat. Each sees both files whole and always answers."""

from __future__ import annotations

import numpy as np
from audio import Signal
from scenes import Scene
from scipy import fft, optimize, signal

Answer = tuple[float, bool] | None  # the delay in samples, and whether main is inverted


def peak(cross: Signal, size: int, reach: int) -> Answer:
    """The largest correlation of either sign within reach, refined by band-limited interpolation."""
    lags = np.arange(-reach, reach + 1)
    values = fft.irfft(cross, size)[lags]
    best = int(np.argmax(np.abs(values)))
    sign, turn = np.sign(values[best]), 2j * np.pi * fft.rfftfreq(size)
    found = optimize.minimize_scalar(
        lambda lag: -sign * np.real(cross @ np.exp(turn * (lags[best] + lag))),
        bounds=(-1, 1),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(lags[best] + found.x), bool(sign < 0)


def reach(scene: Scene) -> int:
    return scene.range_ms * scene.rate // 1000


def whole_file(scene: Scene, whitening: float) -> Answer:
    size = fft.next_fast_len(len(scene.main) + reach(scene), real=True)
    taper = signal.windows.tukey(len(scene.main), 0.05)
    cross = fft.rfft(scene.main * taper, size) * np.conj(fft.rfft(scene.reference * taper, size))
    return peak(cross / (np.abs(cross) + 1e-20) ** whitening, size, reach(scene))


def correlation(scene: Scene) -> Answer:
    return whole_file(scene, 0)


def gcc_phat(scene: Scene) -> Answer:
    return whole_file(scene, 1)


def gcc_coherence(scene: Scene) -> Answer:
    """Averaged spectra with the Hannan-Thomson weight."""
    frame = min(len(scene.main) // 2, 8 * reach(scene))
    size = fft.next_fast_len(frame + 2 * reach(scene), real=True)
    main, reference = (
        signal.stft(x, nperseg=frame, noverlap=frame * 3 // 4, nfft=size, boundary=None, padded=False)[2]
        for x in (scene.main, scene.reference)
    )
    cross = (main * reference.conj()).sum(1)
    coherence = np.abs(cross) ** 2 / ((np.abs(main) ** 2).sum(1) * (np.abs(reference) ** 2).sum(1) + 1e-40)
    return peak(cross / (np.abs(cross) + 1e-20) * coherence / (1.01 - coherence), size, reach(scene))


def envelope(scene: Scene) -> Answer:
    band = signal.butter(1, [10, 125], "bandpass", fs=scene.rate, output="sos")
    main, reference = (signal.sosfilt(band, np.abs(x)) for x in (scene.main, scene.reference))
    values = signal.correlate(main, reference, method="fft")
    middle = len(main) - 1
    return float(np.argmax(values[middle - reach(scene) : middle + reach(scene) + 1]) - reach(scene)), False


BASELINES = {f.__name__: f for f in (correlation, gcc_phat, gcc_coherence, envelope)}
