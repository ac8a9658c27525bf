"""What a host has done to each track of a mix."""

import numpy as np
from scipy import fft, signal

from common import Signal

# The plugin and the command do not start on the same sample, so their answers differ a little.
TOLERANCE_SAMPLES = 10


def shifts_in(mix: Signal, tracks: list[Signal]) -> list[tuple[int, bool]]:
    """How much later each track is in the mix, and whether it is inverted: the peaks of the filters that explain it."""
    length = min(len(mix), len(tracks[0]))
    *inputs, output = signal.stft(np.stack([x[:length] for x in [*tracks, mix]]), nperseg=16384)[2]
    by_bin = np.stack(inputs, -1)
    # Where a track has next to nothing, its filter is only the export's dither.
    power = (np.abs(by_bin) ** 2).mean(1).T
    trust = power / (power + 0.01 * power.mean(1, keepdims=True))
    filters = fft.irfft(trust * np.einsum("ftn,fn->tf", np.linalg.pinv(by_bin), output))
    peaks = np.abs(filters).argmax(1)
    return [(int(peak + 8192) % 16384 - 8192, bool(taps[peak] < 0)) for peak, taps in zip(peaks, filters, strict=True)]
