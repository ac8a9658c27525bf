"""Finds a drum's hits and their first breaks, for the judge of the played songs."""

from __future__ import annotations

import numpy as np
from audio import RATE, Signal, filtered, gain
from numpy.typing import NDArray
from scipy import signal
from scipy.ndimage import maximum_filter1d

MS = RATE // 1000
Times = NDArray[np.int64]


def db(power: Signal) -> Signal:
    return 10 * np.log10(power + 1e-20)


def around(x: Signal, times: Times, start: int, end: int) -> Signal:
    """One row for each time."""
    return np.asarray(x[times[:, None] + np.arange(start, end)])


def hits(x: Signal) -> Times:
    """Where the next 4 ms peak 5 dB over the last 25 ms, in any of three bands."""
    rises = []
    for band in (x, filtered(x, 2, 400, "highpass", RATE), filtered(x, 2, 3000, "highpass", RATE)):
        peaks = np.abs(band[: len(x) // 8 * 8]).reshape(-1, 8).max(1)
        ahead, behind = (maximum_filter1d(peaks, n, origin=-(n // 2)) + gain(-45) * peaks.max() for n in (24, 150))
        rises.append(2 * db(ahead / np.roll(behind, 150)))
    times = 8 * signal.find_peaks(np.max(rises, 0), height=5, distance=240)[0]
    times = times[(times > 60 * MS) & (times < len(x) - 150 * MS)]
    attack, before = np.abs(around(x, times, -3 * MS, 12 * MS)), np.abs(around(x, times, -12 * MS, -3 * MS)).max(1)
    threshold = np.clip(1.5 * before, 0.2 * attack.max(1), 0.7 * attack.max(1))
    return np.asarray(times - 3 * MS + np.argmax(attack >= threshold[:, None], 1))


def stack(x: Signal, times: Times) -> Signal:
    """Their mean from 12 ms before, in which other pieces cancel. Hits that stray from it count less."""
    rows = around(x, times, -12 * MS, 30 * MS)
    mean = np.average(rows, 0, 1 / (np.mean(rows[:, : 6 * MS] ** 2, 1) + 0.05 * np.mean(rows**2, 1) + 1e-20))
    for _ in range(2):
        mean = np.average(rows, 0, 1 / (np.mean((rows - mean)[:, 6 * MS : 22 * MS] ** 2, 1) + 0.02 * np.mean(mean**2)))
    return filtered(mean, 2, 6000, "lowpass", RATE)


def first_breaks(stacked: Signal) -> tuple[Times, float]:
    """Where the stack first leaves its noise, at five thresholds; and its peak over that noise."""
    size = np.abs(stacked - stacked[4 * MS : 8 * MS].mean())
    noise, hit = size[2 * MS : 8 * MS].max(), size[8 * MS :]
    thresholds = np.maximum(np.array([0.04, 0.06, 0.08, 0.12, 0.2]) * hit.max(), min(2.5 * noise, 0.5 * hit.max()))
    return np.argmax(hit >= thresholds[:, None], 1), hit.max() / (noise + 1e-20)
