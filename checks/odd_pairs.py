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
    # None for unrelated tracks.
    delay_samples: float | None
    tolerance_samples: float
    inverted: bool | None


def copy_of(source: Signal, rng: Rng, shared: Signal | float = 0.0) -> OddPair:
    delay_samples, inverted, snr_db = rng.uniform(-0.04, 0.04) * RATE, bool(rng.integers(2)), rng.uniform(20, 120)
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


def through_room(source: Signal, wetness: float, rng: Rng) -> Signal:
    """The direct sound, a few early reflections and a tail, which together are `wetness` times as loud."""
    times = TIMES[: RATE // 2]
    response = rng.standard_normal(len(times)) * np.minimum(times / 0.015, 1) * np.exp(-rng.uniform(8, 30) * times)
    response /= np.linalg.norm(response)
    response[rng.integers(RATE // 500, RATE // 40, 6)] += rng.uniform(-0.5, 0.5, 6)
    response *= wetness / np.linalg.norm(response)
    response[0] = 1
    heard: Signal = convolved(source, response)[: len(source)]
    return heard


def strikes(starts: Signal, voice: int, rng: Rng) -> Signal:
    """A synthesized drum. `voice` picks its shell, and its wires rattle anew in every stroke."""
    maker, times, track = np.random.default_rng(voice), TIMES[: RATE // 2], np.zeros(len(TIMES) + RATE)
    cycles, fall = maker.uniform(60, 300) * times, maker.uniform(8, 30)
    shell = np.sum([np.sin(2 * np.pi * ratio * cycles) * np.exp(-fall * ratio * times) for ratio in (1, 1.7, 2.4)], 0)
    rattle = maker.uniform(0.3, 2) * np.exp(-400 * times) + maker.uniform(0, 0.6) * np.exp(-25 * times)
    for start in starts:
        stroke = rng.uniform(0.5, 1) * (shell + rattle * rng.standard_normal(len(times)))
        track[int(start * RATE) :][: len(times)] += stroke
    return track[: len(TIMES)]


def some_starts(rng: Rng) -> Signal:
    starts = rng.uniform(0.1, 0.7) + np.cumsum(rng.uniform(0.6, 1.4, 30) * rng.choice([0.25, 0.4, 1.2, 2]))
    return np.concatenate([[rng.uniform(0.05, 0.3)], starts[starts < 4.6]])


def made_source(corpus: Corpus, index: int, rng: Rng) -> Signal:
    """A recording, noise, a drum, or a synthesizer's notes."""
    kind = rng.integers(4)
    if kind == 0:
        recorded: Signal = corpus.source(index, RATE, rng, 5)[1]
        return recorded
    if kind == 1:
        return np.asarray(rng.standard_normal(len(TIMES)))
    if kind == 2:
        return strikes(some_starts(rng), index, rng)
    notes = (TIMES / rng.uniform(0.15, 0.6)).astype(int)
    cycles = np.cumsum(110 * 2 ** (rng.integers(24, size=notes[-1] + 1)[notes] / 12)) / RATE
    played: Signal = np.sum([np.sin(2 * np.pi * n * cycles) / n for n in range(1, 16)], axis=0)
    return played


def plain_copy(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    return copy_of(made_source(corpus, index, rng), rng)


def louder_reflection(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    source, delay_samples = made_source(corpus, index, rng), rng.uniform(-0.02, 0.02) * RATE
    reflection = rng.uniform(0.5, 1.6) * delayed(source, rng.uniform(0.002, 0.012) * RATE)
    wet = with_noise(delayed(through_room(source, rng.uniform(0.2, 1), rng) + reflection, delay_samples), 60, rng)
    if rng.integers(2):
        return OddPair(source, wet, delay_samples, 4, False)
    return OddPair(wet, source, -delay_samples, 4, False)


def partly_shared(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    """A pickup against a microphone in a room, which hears it through a filter and hears another player above that."""
    source, other = (np.concatenate([made_source(corpus, index + n, rng) for _ in range(3)]) for n in (0, 1))
    delay_samples, corner_hz = rng.uniform(-0.02, 0.02) * RATE, rng.uniform(1500, 6000)
    pole = np.exp(-2 * np.pi * rng.uniform(150, 900) / RATE)
    wet = through_room(signal.lfilter([-pole, 1], [1, -pole], source), rng.uniform(0.3, 1.2), rng)
    low, high = filtered(wet, 4, corner_hz, "lowpass", RATE), filtered(other, 8, corner_hz, "highpass", RATE)
    main = delayed(low, delay_samples) + np.resize(high, len(low)) * rms(low) / rms(high) * gain(rng.uniform(-20, 0))
    return OddPair(with_noise(source, 70, rng), with_noise(main, 60, rng), delay_samples, 0.0005 * RATE, None)


def flam(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    """Each microphone hears other wires. In the far one, a neighbour strikes just before the first hit."""
    starts, delay_seconds = some_starts(rng), rng.uniform(0.002, 0.012)
    neighbour = strikes(starts[:1] + delay_seconds - rng.uniform(0.002, 0.008), index + int(rng.integers(2)), rng)
    far = strikes(starts + delay_seconds, index, rng) + rng.uniform(0.2, 0.8) * neighbour
    reference, main = through_room(far, rng.uniform(0.5, 2.5), rng), strikes(starts, index, rng)
    return OddPair(
        with_noise(reference, 55, rng), with_noise(main, 55, rng), -delay_seconds * RATE, 0.0005 * RATE, None
    )


def two_drummers(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    reference, main = (strikes(some_starts(rng), index + int(rng.integers(2)), rng) for _ in range(2))
    return OddPair(with_noise(reference, 70, rng), with_noise(main, 70, rng), None, 0, None)


def strangers(corpus: Corpus, index: int, rng: Rng) -> OddPair:
    """A drum against plucked notes, so that both have sharp starts."""
    notes = np.sum([strikes(some_starts(rng), index + voice, rng) for voice in (1, 2)], axis=0)
    hum = rng.choice([0, 0.02]) * signal.square(2 * np.pi * 50 * TIMES)
    reference, main = (with_noise(track + hum, 70, rng) for track in (notes, strikes(some_starts(rng), index, rng)))
    return OddPair(reference, main, None, 0, None)


MAKERS = [
    narrow_band,
    pings,
    sweep,
    shared_buzz,
    held_note,
    held_note,
    plain_copy,
    louder_reflection,
    louder_reflection,
    flam,
    flam,
    two_drummers,
    strangers,
    narrow_band,
    plain_copy,
    partly_shared,
    partly_shared,
]
