"""Pairs that the scoreboards lack, and that a confidence must know: sources in which many delays fit nearly as well."""

from dataclasses import dataclass

import numpy as np
from audio import Rng, convolved, delayed, filtered, gain, onset, rms, with_noise
from scenes import Corpus
from scipy import signal

from common import RATE, Signal

TIMES = np.arange(5 * RATE) / RATE


@dataclass
class OddPair:
    reference: Signal
    main: Signal
    delay_samples: float
    tolerance_samples: float
    inverted: bool | None


def copy_of(source: Signal, rng: Rng, shared: Signal | float = 0.0) -> OddPair:
    delay_samples, inverted, snr_db = rng.uniform(-0.04, 0.04) * RATE, bool(rng.integers(2)), rng.uniform(20, 70)
    main = delayed(source, delay_samples) * (-1 if inverted else 1)
    return OddPair(
        with_noise(source + shared, snr_db, rng), with_noise(main + shared, snr_db, rng), delay_samples, 2, inverted
    )


def narrow_band(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    low_hz = np.exp(rng.uniform(np.log(40), np.log(14000)))
    noise = rng.standard_normal(len(TIMES))
    return copy_of(filtered(noise, 6, [low_hz, low_hz * rng.uniform(1.1, 1.5)], "bandpass", RATE), rng)


def pings(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    """One, or a few."""
    ping = np.sin(2 * np.pi * rng.uniform(200, 4000) * TIMES) * np.exp(-rng.uniform(8, 200) * TIMES)
    starts = rng.uniform(0.3, 4, rng.choice([1, 1, 2, 5]))
    return copy_of(np.sum([np.pad(ping, (int(start * RATE), 0))[: len(TIMES)] for start in starts], axis=0), rng)


def sweep(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    shape = str(rng.choice(["logarithmic", "linear"]))
    chirp = signal.chirp(TIMES, rng.uniform(20, 100), 5, rng.uniform(4000, 20000), shape)
    return copy_of(np.pad(chirp * signal.windows.tukey(len(TIMES), 0.02), RATE // 2), rng)


def shared_buzz(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    _, source = corpus.source(index, RATE, rng, 5)
    saw = signal.sawtooth(2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.03)) * np.arange(len(source)) / RATE)
    buzz = filtered(saw, 2, rng.uniform(500, 6000), "lowpass", RATE)
    return copy_of(source, rng, buzz * rms(source) / rms(buzz) * gain(rng.uniform(-25, -3)))


def held_note(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    """A blown note with a soft attack, at two microphones in a room. Each hears its partials in other phases."""
    wobble = filtered(rng.standard_normal(len(TIMES)), 2, 6, "lowpass", RATE)
    cycles = np.cumsum(rng.uniform(100, 500) * (1 + rng.uniform(0.0005, 0.004) * wobble / rms(wobble))) / RATE
    swell = np.clip((TIMES - 0.05) / rng.uniform(0.02, 0.15), 0, 1) * np.clip((rng.uniform(2, 4.5) - TIMES) / 0.2, 0, 1)
    partials = [rng.uniform(0.2, 1) / n**1.3 * np.sin(2 * np.pi * n * cycles + rng.uniform(0, 7)) for n in range(1, 30)]
    note = swell * with_noise(np.sum(partials, axis=0), rng.uniform(30, 60), rng)
    _, responses = corpus.room(RATE, rng)
    near, far = (responses[:, channel] for channel in rng.choice(responses.shape[1], 2, replace=False))
    reference, main = (with_noise(convolved(note, response)[: len(note)], 50, rng) for response in (near, far))
    return OddPair(reference, main, onset(far, 0.3) - onset(near, 0.3), 0.0005 * RATE, None)


MAKERS = [narrow_band, pings, sweep, shared_buzz, held_note, held_note]
