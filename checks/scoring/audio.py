"""Signal helpers for building scenes. Everything is mono float64 at a stated rate."""

from __future__ import annotations

import io
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.typing import NDArray
from scipy import fft, signal

Signal = NDArray[np.float64]
Rng = np.random.Generator
RATE = 48000


@cache
def load(path: Path, rate: int) -> Signal:
    """A file as frames x channels, resampled to `rate`."""
    data, native = sf.read(path, always_2d=True)
    return np.asarray(
        data if native == rate else signal.resample_poly(data, rate, native, axis=0, window=("kaiser", 12))
    )


def rms(x: Signal) -> float:
    return float(np.sqrt(np.mean(x**2)) + 1e-30)


def gain(decibels: float) -> float:
    return 10 ** (decibels / 20)


def delayed(x: Signal, samples: float) -> Signal:
    """An exact band-limited delay; negative advances."""
    size = fft.next_fast_len(len(x) + abs(int(samples)) + 4096, real=True)
    turn = np.exp(-2j * np.pi * fft.rfftfreq(size) * samples)
    return np.asarray(fft.irfft(fft.rfft(x, size) * turn, size)[: len(x)])


def delayed_by_curve(x: Signal, samples: Signal) -> Signal:
    """A delay that changes at every sample."""
    dense = signal.resample_poly(x, 32, 1, window=("kaiser", 12))
    return np.asarray(np.interp((np.arange(len(x)) - samples) * 32, np.arange(len(dense)), dense, left=0, right=0))


def convolved(x: Signal, response: Signal) -> Signal:
    return np.asarray(signal.fftconvolve(x, response)[: len(x)])


def filtered(x: Signal, order: int, hertz: float | list[float], kind: str, rate: int) -> Signal:
    return np.asarray(signal.sosfilt(signal.butter(order, hertz, kind, fs=rate, output="sos"), x))


def pink(length: int, rng: Rng) -> Signal:
    spectrum = fft.rfft(rng.standard_normal(length))
    hertz = np.maximum(fft.rfftfreq(length), 40 / 48000)
    x = fft.irfft(spectrum / np.sqrt(hertz), length)
    return np.asarray(x / rms(x))


def with_noise(x: Signal, snr_db: float, rng: Rng) -> Signal:
    return x + pink(len(x), rng) * rms(x) * gain(-snr_db)


def onset(x: Signal, fraction: float) -> int:
    """The first sample that reaches `fraction` of the peak."""
    return int(np.argmax(np.abs(x) >= fraction * np.abs(x).max()))


def through_codec(x: Signal, rate: int, container: str, subtype: str, codec_rate: int) -> Signal:
    """A round trip through one of libsndfile's codecs, which keeps the timing."""
    narrow = signal.resample_poly(x, codec_rate, rate)
    file = io.BytesIO()
    with sf.SoundFile(file, "w", codec_rate, 1, subtype, format=container) as out:
        for block in np.array_split(0.7 * narrow / np.abs(narrow).max(), 16):
            out.write(block)
    file.seek(0)
    back = signal.resample_poly(sf.read(file)[0], rate, codec_rate)
    return np.pad(back, (0, max(0, len(x) - len(back))))[: len(x)]


def vocoded(x: Signal, rate: int, rng: Rng) -> Signal:
    """Keeps the short-time spectrum's size and none of the waveform."""
    frame = rate // 100
    spectrum = signal.stft(x, nperseg=frame, noverlap=frame * 3 // 4)[2]
    scrambled = np.abs(spectrum) * np.exp(2j * np.pi * rng.random(spectrum.shape))
    return np.asarray(signal.istft(scrambled, nperseg=frame, noverlap=frame * 3 // 4)[1][: len(x)])


def modulated_noise(x: Signal, q_db: float, rng: Rng) -> Signal:
    """The MNRU of ITU-T P.810, without its filters."""
    return x * (1 + gain(-q_db) * rng.standard_normal(len(x)))
