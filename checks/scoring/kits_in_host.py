"""The kit scoreboard through the bundled VST3 in DawDreamer. The answer is read from what the plugin does to the audio.

Confidence cannot be read this way, and counts as 1.
"""

from __future__ import annotations

import time
from pathlib import Path

import dawdreamer_render
import dawdreamer_tracks
import numpy as np
from audio import RATE, Signal
from kits import Answer, Answers
from performances import Performance
from scipy import fft


def correction(before: Signal, after: Signal) -> Answer:
    """The delay and polarity that were taken out, over the last second that both hold."""
    end = min(len(before), len(after)) - RATE // 5
    a, b = (fft.rfft(x[end - RATE : end] * np.hanning(RATE), 2 * RATE) for x in (before, after))
    cross = a * b.conj()
    match = fft.irfft(cross / (np.abs(cross) + 1e-30) * (np.arange(len(cross)) < 0.7 * RATE), 8 * RATE)
    peak = int(np.argmax(np.abs(match)))
    return Answer(((peak + 4 * RATE) % (8 * RATE) - 4 * RATE) / 4, bool(match[peak] < 0), 1.0)


def unless_untouched(answer: Answer) -> Answer | None:
    return answer if answer.delay or answer.inverted else None


def by_sidechain(bundle: Path, performance: Performance) -> Answers:
    """One instance on each close microphone, with the reference as its sidechain, for one play."""
    answers: Answers = {}
    for mic in performance.truths:
        host = dawdreamer_render.Host(bundle)
        host.choose("Align", "Lock")
        reference, main = (np.stack([performance.tracks[m]] * 2, 1) for m in (performance.reference, mic))
        answers[mic] = unless_untouched(correction(main[:, 0], host.render(reference, main)[:, 0]))
    return answers


def as_group(bundle: Path, performance: Performance) -> Answers:
    """One instance on every track. Align is pressed in one; after one play they are saved and reopened."""
    mics, tracks = list(performance.tracks), list(performance.tracks.values())
    with dawdreamer_tracks.Host(bundle, len(mics)) as host:
        for setting in ("Group=A", f"{mics.index(performance.reference)}:Role=Reference", "0:Align=Lock"):
            host.set(setting)
        host.play(tracks)
        time.sleep(2)  # this host plays far faster than real time
        host.play([np.zeros(RATE)] * len(mics))
        states = host.save()
    noises = list(np.random.default_rng(0).standard_normal((len(mics), 2 * RATE)) / 20)
    with dawdreamer_tracks.Host(bundle, len(mics), states=states) as host:
        taken = dict(zip(mics, map(correction, noises, host.play(noises)), strict=True))
    if unless_untouched(taken[performance.reference]):
        raise SystemExit(f"{performance.label}: the reference was moved")
    return {mic: unless_untouched(taken[mic]) for mic in performance.truths}
