"""Whole-kit performances, played on kits whose every hit was recorded by all microphones at once.

A kit is a folder of `<piece>_<take>/<microphone>.flac`, and a `kit.json` that says
which piece each close microphone is for.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from audio import RATE, Rng, Signal, delayed, gain, load, onset, rms, with_noise
from scipy.ndimage import uniform_filter1d

STEPS = 16  # in a bar
FILL: Mapping[str, Sequence[int]] = {"snare": (8, 9), "tom1": (10, 11), "tom2": (12, 13), "tom3": (14, 15)}
EIGHTHS, SIXTEENTHS = range(0, STEPS, 2), range(STEPS)

# The steps on which each piece is struck. Every fourth bar ends in FILL, and the next starts with a crash.
STYLES: dict[str, Mapping[str, Sequence[int]]] = {
    "rock": {"hihat": EIGHTHS, "kick": (0, 6, 8), "snare": (4, 12)},
    "funk": {"hihat": SIXTEENTHS, "kick": (0, 3, 7, 10), "snare": (4, 12), "ghost": (2, 6, 9, 15)},
    "disco": {"hihat": (0, 4, 8, 12), "hihat_open": (2, 6, 10, 14), "kick": (0, 4, 8, 12), "snare": (4, 12)},
    "metal": {"ride": EIGHTHS, "kick": SIXTEENTHS, "snare": (4, 12)},
    "toms": {"tom3": EIGHTHS, "tom1": (3, 11), "kick": (0, 8, 10), "snare": (4, 12)},
    "ballad": {"ride": EIGHTHS, "kick": (0, 10), "snare": (8,)},
}
STAND_INS = {"ghost": ["snare"], "ride": ["hihat"], "hihat_open": ["hihat"], "crash": []}
# Each piece's usual level in the overheads, in dB against the snare: sample libraries do not keep the player's balance.
BALANCE_DB = {"snare": 0, "kick": -7, "tom": -2, "hihat": -12, "hihat_open": -9, "ride": -14, "crash": -4}


class Kit:
    def __init__(self, folder: Path) -> None:
        facts = json.loads((folder / "kit.json").read_text())
        self.name = folder.name
        self.own: dict[str, str] = facts["own"]
        self.overheads: list[str] = facts["overheads"]
        self.microphones: list[str] = [*self.own, *self.overheads, *facts["rooms"]]
        self.styles: list[str] = facts.get("styles", list(STYLES))
        self.takes: dict[str, list[Path]] = {}
        for take in sorted(p for p in folder.iterdir() if p.is_dir()):
            self.takes.setdefault(take.name.rsplit("_", 1)[0], []).append(take)

    def piece_for(self, part: str) -> str | None:
        """The piece that plays a part which this kit may lack."""
        toms = sorted(p for p in self.takes if p.startswith("tom"))
        return next((p for p in [part, *STAND_INS.get(part, toms[::-1])] if p in self.takes), None)

    def hits(self, piece: str, microphone: str) -> list[Signal]:
        return [load(take / f"{microphone}.flac", RATE)[:, 0] for take in self.takes[piece]]

    def balance(self, piece: str, rng: Rng) -> float:
        """The gain that brings a piece to within 3 dB of its usual level."""
        level = np.mean([rms(hit[: RATE // 20]) for mic in self.overheads for hit in self.hits(piece, mic)])
        return gain(BALANCE_DB[piece.rstrip("123")] + rng.uniform(-3, 3)) / float(level)


@dataclass
class Truth:
    """What one close microphone's own drum does in it and in the reference, with no other piece playing."""

    piece: str
    close: list[Signal]
    far: list[Signal]
    shift: float  # added to the recorded delay, in samples
    sign: int

    def span(self) -> tuple[float, float]:
        """The delays that line the hit up: from its first stir to its first strong swing, and 0.5 ms more each way."""
        stir, rise, swing = (
            np.median([onset(a, level) - onset(b, level) for a, b in zip(self.close, self.far, strict=True)])
            for level in (0.02, 0.1, 0.3)
        )
        swing = np.clip(swing, rise - 0.0015 * RATE, rise + 0.0015 * RATE)  # further off, it is a reflection
        stir = np.clip(stir, rise - 0.003 * RATE, rise + 0.003 * RATE)  # and this is noise
        marks = np.array([stir, rise, swing]) + self.shift
        return marks.min() - 0.0005 * RATE, marks.max() + 0.0005 * RATE

    def fullness(self, delay: float, inverted: bool) -> float:
        """The correlation over the hit's first 80 ms, once corrected. Below zero, the sum is thinner for it."""
        length, sign = int(0.08 * RATE), -self.sign if inverted else self.sign
        pairs = [
            (sign * delayed(a[: 2 * length], self.shift - delay)[:length], b[:length])
            for a, b in zip(self.close, self.far, strict=True)
        ]
        return float(np.mean([np.mean(a * b) / (rms(a) * rms(b)) for a, b in pairs]))


@dataclass
class Performance:
    label: str
    tracks: dict[str, Signal]
    reference: str
    truths: dict[str, Truth]


def strokes(style: str, seconds: float, rng: Rng) -> list[tuple[str, float, float]]:
    """Each stroke's part, time in seconds and level in dB. Limbs that strike together are some milliseconds apart."""
    step, looseness = 60 / rng.uniform(92, 140) / 4, rng.uniform(0.003, 0.009)
    played = []
    for count in range(int(seconds / step)):
        bar, beat = divmod(count, STEPS)
        filling = bar % 4 == 3 and beat >= 8
        parts = [part for part, steps in (FILL if filling else STYLES[style]).items() if beat in steps]
        parts += ["kick"] * (filling and beat % 4 == 0) + ["crash"] * (bar % 4 == 0 and bar > 0 and beat == 0)
        for part in parts:
            level = rng.normal(-15 if part == "ghost" else 0, 1.5)
            played.append((part, 0.3 + count * step + rng.normal(0, looseness), level))
    return played


def gated(track: Signal, openings: list[int]) -> Signal:
    """The track as an editor leaves it: 60 dB down, except from 10 ms before each of its own hits to 250 ms after."""
    open_ = np.zeros(len(track))
    for at in openings:
        open_[max(0, at - RATE // 100) : at + RATE // 4] = 1
    return np.asarray(track * (gain(-60) + uniform_filter1d(open_, RATE // 200)))


def perform(kit: Kit, style: str, rng: Rng, seconds: float = 24) -> Performance:
    """Every track has its own gain. A close one whose piece plays is judged: shifted, and maybe flipped or gated."""
    length = int(seconds * RATE)
    tracks = {mic: np.zeros(length + 6 * RATE) for mic in kit.microphones}
    balance = {piece: kit.balance(piece, rng) for piece in kit.takes}
    struck: dict[str, list[int]] = defaultdict(list)
    for part, time, level in strokes(style, seconds - 1, rng):
        if piece := kit.piece_for(part):
            take, at = kit.takes[piece][rng.integers(len(kit.takes[piece]))], int(time * RATE)
            struck[piece].append(at)
            speed = rng.uniform(0.97, 1.03)  # so that no two hits are the same, as with a player
            for mic, track in tracks.items():
                hit = load(take / f"{mic}.flac", RATE)[:, 0]
                hit = np.interp(np.arange(0, len(hit), speed), np.arange(len(hit)), hit)
                track[at : at + len(hit)] += balance[piece] * gain(level) * hit
    reference, converter, truths = str(rng.choice(kit.overheads)), rng.uniform(-0.001, 0.001), {}
    for mic, track in tracks.items():
        track = with_noise(track[:length], 55, rng)
        if len(struck[piece := kit.own.get(mic, "")]) > 1:
            shift, sign = (converter + rng.uniform(-0.0001, 0.0001)) * RATE, int(rng.choice([-1, 1]))
            truths[mic] = Truth(piece, kit.hits(piece, mic), kit.hits(piece, reference), shift, sign)
            track = sign * delayed(gated(track, struck[piece]) if rng.random() < 0.2 else track, shift)
        tracks[mic] = track * gain(rng.uniform(-24, -3)) / (np.abs(track).max() + 1e-30)
    return Performance(f"{kit.name}.{style}", tracks, reference, truths)
