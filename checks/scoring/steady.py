"""Does a song get one answer, whichever passage is heard and however it was saved? And does that answer hold elsewhere?

Two answers differ if their delays do by more than 0.5 ms, or their polarities do.

- *Halves.* Each half of a song of a minute or more is aligned by itself, and the partners that play in both are
  compared. Each half's answer is also applied to the other half, and scored as in played.py.
- *Forms*, for the command. The song is saved again at 44.1 kHz, with a short lead-in and each track at another level.
  Every track that moves in either form is compared.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from audio import RATE, gain
from played import Score, Tracks, aligned, band_of, partners_in, shift_of
from scipy import signal
from stacks import MS

SAME_MS = 0.5
Answer = tuple[int, int]  # samples later, and the sign
Answers = dict[str, Answer]


@dataclass
class Agreement:
    same: int = 0
    compared: int = 0

    def add(self, label: str, one: Answer, other: Answer) -> None:
        is_same = abs(one[0] - other[0]) <= SAME_MS * MS and one[1] == other[1]
        self.same, self.compared = self.same + is_same, self.compared + 1
        if not is_same:
            said = "; then ".join(f"{shift / MS:+.2f} ms{', inverted' * (sign < 0)}" for shift, sign in (one, other))
            print(f"  another answer: {label}: {said}", flush=True)

    def share(self) -> float:
        return 100 * self.same / self.compared if self.compared else 100.0

    def __str__(self) -> str:
        return f"{self.same}/{self.compared} the same ({self.share():.0f} %)" if self.compared else "none compared"


@dataclass
class Steadiness:
    halves: Agreement = field(default_factory=Agreement)
    forms: Agreement = field(default_factory=Agreement)
    elsewhere: Score = field(default_factory=lambda: Score(verbose=False))

    def __str__(self) -> str:
        return f"forms {self.forms}; halves {self.halves}; on the other half: {self.elsewhere}"


def answers_in(before: Tracks, after: Tracks) -> Answers:
    return {track: shift_of(before[track], after[track]) for track in before}


def compare_halves(target: Path, song: Path, band: Tracks, named: bool, result: Steadiness) -> None:
    middle = len(next(iter(band.values()))) // 2
    if middle < 30 * RATE:
        return
    halves = [{track: x[start : start + middle] for track, x in band.items()} for start in (0, middle)]
    in_first, in_second = ({(pair.near, pair.far[0]) for pair in partners_in(half)} for half in halves)
    unheard = {near for near, _ in in_first ^ in_second}
    both: list[Answers] = []
    for number, (half, other) in enumerate((halves, halves[::-1]), 1):
        after, roles = aligned(target, song, half, named)
        both.append(answers := answers_in(half, after))
        applied = {track: answers[track][1] * np.roll(x, answers[track][0], 0) for track, x in other.items()}
        result.elsewhere.add(f"{song.name}, by half {number}", other, applied, roles, unheard)
    for near, far in sorted(in_first & in_second):
        between = [(answers[near][0] - answers[far][0], answers[near][1] * answers[far][1]) for answers in both]
        result.halves.add(f"{song.name}, halves: {near} with {far}", *between)


def compare_forms(target: Path, song: Path, band: Tracks, named: bool, result: Steadiness) -> None:
    rng = np.random.default_rng(1)
    lead_in = ((int(rng.uniform(0.2, 0.9) * RATE), 0), (0, 0))
    saved = {t: gain(rng.uniform(-9, 0)) * signal.resample_poly(np.pad(x, lead_in), 147, 160) for t, x in band.items()}
    plain = answers_in(band, aligned(target, song, band, named)[0])
    again = answers_in(saved, aligned(target, song, saved, named, rate=44100)[0])
    for track, (shift, sign) in again.items():
        if {plain[track], again[track]} != {(0, 1)}:
            result.forms.add(f"{song.name}, forms: {track}", plain[track], (round(shift * 160 / 147), sign))


def run(target: Path, songs: list[Path], named: bool = False) -> Steadiness:
    result = Steadiness()
    for song in songs:
        band = band_of(song)
        compare_halves(target, song, band, named, result)
        if target.suffix != ".vst3":
            compare_forms(target, song, band, named, result)
    return result
