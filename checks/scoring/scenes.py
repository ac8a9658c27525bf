"""Pairs of signals whose true delay is known, built from the recordings in a corpus folder.

A positive delay means that `main` is later than `reference`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from audio import (
    Rng,
    Signal,
    convolved,
    delayed,
    delayed_by_curve,
    filtered,
    gain,
    load,
    modulated_noise,
    onset,
    rms,
    through_codec,
    vocoded,
    with_noise,
)
from scipy import signal

SECONDS = 8


@dataclass
class Scene:
    label: str
    rate: int
    reference: Signal
    main: Signal
    delay: float | None  # in samples; None where the only right answer is no answer
    tolerance: float = 0.0  # in samples
    inverted: bool | None = None  # None where the polarity is not judged
    range_ms: int = 100


class Corpus:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def pick(self, pattern: str, index: int) -> Path:
        paths = sorted(self.folder.glob(pattern))
        return paths[index % len(paths)]

    def source(self, index: int, rate: int, rng: Rng, seconds: float = SECONDS, kind: str = "") -> tuple[str, Signal]:
        """A stretch of one recording, padded with silence where it is short."""
        path = self.pick(f"sources/{kind}*", index)
        x, length = load(path, rate)[:, 0], int(seconds * rate)
        start = rng.integers(0, max(1, len(x) - length))
        x = x[start : start + length]
        lead = (length - len(x)) // 2
        return path.stem, np.pad(x / rms(x), (lead, length - len(x) - lead))

    def room(self, rate: int, rng: Rng) -> tuple[str, Signal]:
        """One source's measured responses at several microphones; each room is equally likely."""
        rooms = [p for p in sorted(self.folder.glob("rooms/*")) if load(p, rate).shape[1] > 1]
        site = rng.choice(sorted({p.name.split("_")[0] for p in rooms}))
        path = Path(rng.choice([str(p) for p in rooms if p.name.startswith(site)]))
        return path.stem, load(path, rate)


def cut(x: Signal, rate: int, margin_seconds: float) -> Signal:
    """Drops both ends, so that a file's edges say nothing of the delay."""
    margin = int(margin_seconds * rate)
    return x[margin:-margin]


def flip(rng: Rng) -> tuple[bool, int]:
    inverted = bool(rng.random() < 0.5)
    return inverted, -1 if inverted else 1


def copy_in_noise(corpus: Corpus, index: int, rng: Rng, snr_db: float, tolerance: float) -> Scene:
    rate = (48000, 44100, 48000, 96000)[index % 4]
    name, x = corpus.source(index, rate, rng, SECONDS + 1)
    delay, (inverted, sign) = rng.uniform(-0.09, 0.09) * rate, flip(rng)
    main = sign * delayed(x, delay)
    pair = [with_noise(cut(y, rate, 0.5), snr_db, rng) for y in (x, main)]
    return Scene(name, rate, pair[0], pair[1], delay, tolerance * rate / 48000, inverted)


def clean(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """A copy at 60 dB SNR, to 0.01 sample at 48 kHz."""
    return copy_in_noise(corpus, index, rng, 60, 0.01)


def noisy(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """Pink noise as loud as the source in both signals, to one sample."""
    return copy_in_noise(corpus, index, rng, 0, 1.0)


def room(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """A measured room: the dry source against a microphone, or two microphones. The direct path, to 0.2 ms."""
    rate = 48000
    name, x = corpus.source(index, rate, rng, SECONDS + 1)
    place, responses = corpus.room(rate, rng)
    a, b = (responses[:, c] for c in rng.choice(responses.shape[1], 2, replace=False))
    shift, (inverted, sign) = rng.uniform(-0.02, 0.02) * rate, flip(rng)
    dry = index % 2 == 0
    reference = x if dry else convolved(x, a)
    main = sign * delayed(convolved(x, b), shift)
    delay = shift + onset(b, 0.3) - (0 if dry else onset(a, 0.3))
    pair = [with_noise(cut(y, rate, 0.5), 45, rng) for y in (reference, main)]
    label = f"{name}.{place}.{'dry' if dry else 'mics'}"
    return Scene(label, rate, pair[0], pair[1], delay, 0.0002 * rate, None if dry else inverted)


def bleed(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """A spot microphone (main) hears a neighbour 12 dB down; the overhead hears the neighbour 3 dB up."""
    rate = 48000
    name, own = corpus.source(index, rate, rng, SECONDS + 1)
    other, neighbour = corpus.source(index + 5, rate, rng, SECONDS + 1)
    delay, (inverted, sign) = -rng.uniform(0.002, 0.008) * rate, flip(rng)
    spot = sign * (delayed(own, delay) + gain(-12) * delayed(neighbour, delay + rng.uniform(0.001, 0.004) * rate))
    pair = [with_noise(cut(y, rate, 0.5), 50, rng) for y in (own + gain(3) * neighbour, spot)]
    return Scene(f"{name}.{other}", rate, pair[0], pair[1], delay, 1.0, inverted)


DRUM_PAIRS = [
    ("snare", "Snare_top", "OHL"),
    ("snare", "Snare_top", "OHR"),
    ("snare", "Snare_top", "AmbL"),
    ("snare", "Snare_top", "AmbR"),
    ("tom", "Tom2", "OHL"),
    ("tom", "Tom2", "OHR"),
    ("tom", "Tom2", "AmbR"),
    ("hihat", "Hihat", "OHL"),
    ("hihat", "Hihat", "OHR"),
]
GROOVE = {"hihat": range(16), "kick": (0, 3, 8, 10), "snare": (2, 6, 11), "tom": (13, 14, 15)}


def drum_scene(kit: Path, pair: tuple[str, str, str], whole_kit: bool, rng: Rng) -> Scene:
    rate, (drum, close, far) = 44100, pair
    tracks = {mic: np.zeros((SECONDS + 4) * rate) for mic in (close, far)}
    step = rng.uniform(0.22, 0.3) * rate
    for piece, steps in GROOVE.items():
        takes = sorted(kit.glob(f"{piece}_*")) if whole_kit or piece == drum else []
        for count in range(int(SECONDS * rate / step)):
            if takes and count % 16 in steps:
                take, at = takes[rng.integers(len(takes))], int((count + 1) * step + rng.normal(0, 0.006 * rate))
                for mic, track in tracks.items():
                    hit = load(take / f"{mic}.flac", rate)[: 3 * rate, 0]
                    track[at : at + len(hit)] += hit * np.minimum(1, np.arange(len(hit), 0, -1) / 2000)
    arrivals = [
        onset(load(take / f"{close}.flac", rate), 0.1) - onset(load(take / f"{far}.flac", rate), 0.1)
        for take in sorted(kit.glob(f"{drum}_*"))
    ]
    reference, main = (with_noise(tracks[mic][: SECONDS * rate], 60, rng) for mic in (far, close))
    label = f"{close}.{far}.{'groove' if whole_kit else 'solo'}"
    return Scene(label, rate, reference, flip(rng)[1] * main, float(np.median(arrivals)), 0.0005 * rate)


def drums(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """A real kit's close microphone (main) against an overhead or room microphone. The first arrival, to 0.5 ms."""
    kit = corpus.folder / "multimic/drums_muldjord"
    return drum_scene(kit, DRUM_PAIRS[index // 2 % len(DRUM_PAIRS)], index % 2 == 1, rng)


def hardware(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """Outboard gear up to 0.9 s late: AC coupling, then a compressor, saturation or a codec. To one sample."""
    rate = 48000
    name, x = corpus.source(index, rate, rng, SECONDS + 2)
    y = filtered(x, 1, 5, "highpass", rate)
    unit = ("compressor", "saturation", "vorbis")[index % 3]
    if unit == "compressor":
        y = y * (filtered(np.abs(y), 1, 8, "lowpass", rate) + 0.02) ** -0.8
    else:
        y = np.tanh(4 * y) if unit == "saturation" else through_codec(y, rate, "OGG", "VORBIS", rate)
    # Loops repeat within this range, and their true delay is the one nearest zero.
    longest = 0.4 if name.startswith(("loop", "electronic")) else 0.9
    delay, (inverted, sign) = np.exp(rng.uniform(np.log(0.002), np.log(longest))) * rate, flip(rng)
    main = with_noise(cut(sign * delayed(y, delay), rate, 1), 70, rng)
    return Scene(f"{name}.{unit}", rate, cut(x, rate, 1), main, delay, 1.0, inverted, 1000)


def scrambled(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """Speech through a channel that keeps little or none of the waveform. To 4 ms."""
    rate = (8000, 16000, 48000)[index % 3]
    name, x = corpus.source(index, rate, rng, SECONDS + 2, "speech")
    channels: dict[str, Callable[[], Signal]] = {
        "vocoder": lambda: vocoded(x, rate, rng),
        "random_sign": lambda: x * rng.choice([-1.0, 1.0], len(x)),
        "mnru_0dB": lambda: modulated_noise(x, 0, rng),
        "gsm": lambda: through_codec(x, rate, "WAV", "GSM610", 8000),
    }
    channel = list(channels)[index // 3 % 4]
    delay = rng.uniform(-0.9, 0.9) * rate
    main = with_noise(cut(delayed(channels[channel](), delay), rate, 1), 30, rng)
    return Scene(f"{name}.{channel}", rate, cut(x, rate, 1), main, delay, 0.004 * rate, None, 1000)


def recorder(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """A second recorder: seconds apart, on its own clock, in a room, in noise. The delay at the end, to 2 ms."""
    rate = 16000
    name, x = corpus.source(index, rate, rng, 24, ("speech_?_[bcl]", "mix")[index % 2])
    place, responses = corpus.room(rate, rng)
    response = responses[:, rng.integers(responses.shape[1])]
    curve = rng.uniform(-4, 4) * rate + rng.uniform(-200e-6, 200e-6) * np.arange(len(x))
    main = with_noise(delayed_by_curve(convolved(x, response), curve), 6, rng)
    return Scene(f"{name}.{place}", rate, x, main, curve[-1] + onset(response, 0.3), 0.002 * rate, None, 10000)


def unanswerable(corpus: Corpus, index: int, rng: Rng) -> Scene:
    """No delay can be known: unrelated sources, a steady tone, only hum in common, or a silent side."""
    rate = 48000
    name, x = corpus.source(index, rate, rng)
    other, y = corpus.source(index + 7, rate, rng)
    phase = 2 * np.pi * np.arange(len(x)) / rate
    kind = ("unrelated", "tone", "unrelated", "hum", "unrelated", "silent")[index % 6]
    if kind == "tone":
        name = other = "steady"
        pitch, lag = rng.uniform(50, 900), rng.uniform(0, 2 * np.pi)
        partials = range(1, 2 if index % 12 == 1 else 12)
        x, y = (np.sum([np.sin(k * (pitch * phase + p)) / k for k in partials], axis=0) for p in (0, lag))
    elif kind == "hum":
        hum = 0.1 * filtered(signal.square(50 * phase), 2, 2000, "lowpass", rate)
        x, y = x + hum, y + hum
    main = np.zeros(len(x)) if kind == "silent" else with_noise(y, 60, rng)
    return Scene(f"{kind}.{name}.{other}", rate, with_noise(x, 60, rng), main, None)


FAMILIES: dict[str, Callable[[Corpus, int, Rng], Scene]] = {
    f.__name__: f for f in (clean, noisy, room, bleed, drums, hardware, scrambled, recorder, unanswerable)
}
