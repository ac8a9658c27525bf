"""Scores a group on songs that people played. No true delays are known, so it judges the audio that is written.

A song is a folder of `<source>[_<microphone>].flac`, with a `names.json` that gives each file as its engineer named it.
Two tracks are *partners* if they are of one source, or one is at a drum and the other is the overheads. A track with no
partner, other than a room or a cymbal, is a *bystander*: it may move only if that makes it fuller with another track.
The kit's *low end* is that of a rough mix, in three octaves from 40 Hz. A *player* is moved if every microphone of that
source is: the band then plays with another timing than it did.
"""

from __future__ import annotations

import json
import subprocess
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Signal, gain, load
from scipy import fft, signal
from stacks import MS, Times, around, db, first_breaks, hits, stack

DRUMS, CYMBALS, OVERHEADS = ("kick", "snare", "tom"), ("hihat", "ride", "crash"), ("oh", "overhead")
KIT = (*DRUMS, *CYMBALS, *OVERHEADS, "room")
HEARD = 0.1  # a change of correlation that is heard
SLACK_MS = 2  # attacks this close are heard as one
FLAM_MS = 3
PLAYER_MS, DRUMMER_MS = 3, 10  # the most that a whole source may move; a drum goes back to overheads up to 3 m away
LOW_OCTAVES_HZ = (40, 80, 160)
FADERS_DB = {"kick_out": -4, "snare_bottom": -8, "kick": 0, "snare": 0, "tom": -3, "o": -3, "room": -9, "": -12}
Tracks = dict[str, Signal]  # each is frames x channels


def source_of(track: str) -> str:
    return track.split("_")[0]


def overheads_of(tracks: Tracks) -> list[str]:
    return [track for track in tracks if track.startswith(OVERHEADS)]


def side(tracks: Tracks, names: list[str]) -> Signal:
    return np.concatenate([tracks[name] for name in names], 1)


def levels_db(x: Signal, times: Times) -> Signal:
    return db(np.mean([np.mean(around(channel, times, -MS, 25 * MS) ** 2, 1) for channel in x.T], 0))


def own_hits(tracks: Tracks, track: str) -> Times:
    """A drum's hits: loud in its microphone, and against the rest of the kit. An idle tom has none."""
    close, others = tracks[track], [t for t in tracks if t.startswith(KIT) and source_of(t) != source_of(track)]
    far = side(tracks, overheads_of(tracks) or others)
    times = hits(close.mean(1))
    level = levels_db(close, times)
    favour = level - levels_db(far, times)
    is_own = level > np.sort(level)[-3] - 10
    is_own &= favour > np.sort(favour[is_own])[-2] - (6 if track.startswith("tom") else 12)
    if track.startswith("tom"):
        snare_times = own_hits(tracks, max(t for t in tracks if t.startswith("snare")))
        is_own &= favour > np.median(levels_db(close, snare_times) - levels_db(far, snare_times)) + 8
    return np.asarray(times[is_own][np.argsort(-level[is_own])[:80]])


def loud_passages(x: Signal) -> Times:
    starts = np.arange(RATE, len(x) - RATE, RATE // 2)
    level = db(np.mean(around(x[:, 0], starts, 0, 400 * MS) ** 2, 1))
    return np.asarray(starts[level > level.max() - 15])


@dataclass
class Partners:
    near: str
    far: list[str]
    times: Times
    is_struck: bool

    def match(self, tracks: Tracks) -> Signal:
        """Their correlation by the lag of `near`, wrapped round, as the mean over the hits or passages."""
        size, end = (8192, 90 * MS) if self.is_struck else (32768, 400 * MS)
        a, b = (
            np.stack([around(channel, self.times, -10 * MS, end) for channel in x.T])
            for x in (tracks[self.near].mean(1, keepdims=True), side(tracks, self.far))
        )
        a, b = (x / (np.sqrt(np.mean(np.sum(x**2, 2), 0))[:, None] + 1e-20) for x in (a, b))
        return np.asarray(fft.irfft(np.mean(fft.rfft(a, size) * fft.rfft(b, size).conj(), (0, 1))))

    def attacks_apart(self, tracks: Tracks) -> int | None:
        """How much later the sound arrives in `near`, in samples, where that can be told."""
        if not self.is_struck:
            cross = fft.rfft(self.match(tracks))
            whitened = np.abs(fft.irfft(cross / (np.abs(cross) + 1e-20) * (np.arange(len(cross)) < len(cross) // 4)))
            lag = int(np.argmax(np.roll(whitened, 20 * MS)[: 40 * MS])) - 20 * MS
            return lag if whitened[lag] > 15 * np.median(whitened) else None
        here, *theres = (
            first_breaks(stack(x, self.times)) for x in (tracks[self.near].mean(1), *side(tracks, self.far).T)
        )
        lags = [int(np.median(here[0] - there)) for there, clearness in theres if min(clearness, here[1]) > 8]
        return int(np.mean(lags)) if lags else None

    def best_delay(self, tracks: Tracks) -> float:
        """The most that a delay and a polarity give, with the attacks kept together."""
        match, apart = self.match(tracks), self.attacks_apart(tracks)
        reach = np.arange(-6 * MS, 6 * MS) if apart is None else apart + np.arange(-SLACK_MS * MS, SLACK_MS * MS)
        return float(np.abs(match[reach]).max())


def partners_in(tracks: Tracks) -> Iterator[Partners]:
    for track in (t for t in tracks if t.startswith(DRUMS)):
        if len(times := own_hits(tracks, track)) > 1:
            same = [[other] for other in tracks if other > track and source_of(other) == source_of(track)]
            yield from (Partners(track, far, times, True) for far in (overheads_of(tracks), *same) if far)
    for one, other in combinations((t for t in tracks if not t.startswith(KIT)), 2):
        if source_of(one) == source_of(other):
            yield Partners(one, [other], loud_passages(tracks[one]), False)


def low_end_gains_db(before: Tracks, after: Tracks) -> Signal:
    """The faders stand against each track's loudest 50 ms moments."""
    mixes = np.zeros((2, len(next(iter(before.values())))))
    for track in (t for t in before if t.startswith(KIT)):
        x = before[track]
        loud = np.sort(np.mean(x[: len(x) // (50 * MS) * 50 * MS].reshape(-1, 50 * MS * x.shape[1]) ** 2, 1))[-3]
        fader = gain(next(level for start, level in FADERS_DB.items() if track.startswith(start))) / np.sqrt(loud)
        mixes += fader * np.stack([x.mean(1), after[track].mean(1)])
    hertz, power = signal.welch(mixes, RATE, nperseg=8192)
    return np.array([np.diff(db(power[:, (hertz >= low) & (hertz < 2 * low)].sum(1)))[0] for low in LOW_OCTAVES_HZ])


def shift_of(before: Signal, after: Signal) -> tuple[int, int]:
    """By how many samples a track was made later, and its sign: a whitened match over its loudest two seconds."""
    start = int(np.clip(np.argmax(np.abs(before[:, 0])) - RATE, 0, max(0, len(before) - 2 * RATE)))
    parts = np.stack([x[start : start + 2 * RATE, 0] for x in (before, after)])
    a, b = fft.rfft(parts * signal.windows.hann(parts.shape[1]), 4 * RATE)
    size = np.abs(a * b)
    match = np.roll(fft.irfft(b * a.conj() / (size + 1e-7 * size.max() + 1e-30)), 300 * MS)[: 600 * MS]
    peak = int(np.argmax(np.abs(match)))
    return (peak - 300 * MS, int(np.sign(match[peak]))) if match[peak] else (0, 1)


def band_of(song: Path) -> Tracks:
    band = {path.stem: load(path, RATE) for path in sorted(song.glob("*.flac"))}
    load.cache_clear()
    length = min(map(len, band.values()))
    return {track: x[:length] for track, x in band.items()}


def takes(song: Path) -> Iterator[tuple[str, Tracks]]:
    """The whole band, the kit by itself, a kit of few microphones, and a kit with a room but no overheads."""
    band = band_of(song)
    yield "band", band
    kit = {track: x for track, x in band.items() if track.startswith(KIT)}
    few = {track: x for track, x in kit.items() if track.startswith(("kick", "snare", *OVERHEADS))}
    if len(kit) > 1 and len(kit) < len(band):
        yield "kit", kit
    if overheads_of(few) and len(few) < len(kit):
        yield "few", few
    if overheads_of(kit) and "room" in kit:
        yield "no_overheads", {track: x for track, x in kit.items() if not track.startswith(OVERHEADS)}


def by_command(
    program: Path, tracks: Tracks, names: dict[str, str], phase: bool, rate: int = RATE
) -> tuple[Tracks, dict[str, str]]:
    """The audio that is written, and each track's role."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        for track, x in tracks.items():
            sf.write(Path(folder, "in", f"{names[track]}.wav"), x, rate, "FLOAT")
        line = [str(program), "group", "in", "-o", "out", "--json", *["--phase"] * phase]
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            raise SystemExit(f"exit {done.returncode}: {done.stderr.strip()}")
        roles = {Path(row["file"]).stem: row["role"] for row in json.loads(done.stdout)}
        paths = {track: Path(folder, "out", f"{names[track]}.wav") for track in tracks}
        out = {
            t: sf.read(p, always_2d=True)[0][: len(tracks[t])] if p.exists() else tracks[t] for t, p in paths.items()
        }
        return out, {track: roles[names[track]] for track in tracks}


def in_host(bundle: Path, tracks: Tracks, phase: bool) -> tuple[Tracks, dict[str, str]]:
    """The aligned tracks and their roles from one play in DawDreamer, saved and reopened. That host gives no names."""
    from dawdreamer_tracks import Host, lock_in

    with Host(bundle, len(tracks)) as host:
        for setting in ("Group=A", *["Phase=On"] * phase, "0:Align=Lock"):
            host.set(setting)
        host.play(list(tracks.values()))
        time.sleep(2 + len(tracks) / 2)  # this host plays far faster than real time
        host.play([np.zeros(RATE)] * len(tracks))
        states = host.save()
    with Host(bundle, len(tracks), states=states) as host:
        out = host.play(list(tracks.values()))
    roles = [lock["group"]["role"] if (lock := lock_in(state)) else "none" for state in states]
    return dict(zip(tracks, out, strict=True)), dict(zip(tracks, roles, strict=True))


@dataclass
class Score:
    verbose: bool
    counts: Counter[str] = field(default_factory=Counter)
    correlations: list[Signal] = field(default_factory=list)  # before, after, and with the best delay
    low_ends_db: list[Signal] = field(default_factory=list)

    def note(self, what: str, fault: str | None, detail: str) -> None:
        self.counts.update([what, f"bad {what}"] if fault else [what])
        if fault or self.verbose:
            print(f"  {fault or 'fine'}: {detail}", flush=True)

    def add(
        self, label: str, before: Tracks, after: Tracks, roles: dict[str, str], unheard: Container[str] = ()
    ) -> None:
        """`unheard` are drums that the answer cannot know, and whose partners are not judged."""
        if overheads := overheads_of(before):
            references = [track for track in before if roles[track] == "reference"]
            self.note("reference", None if set(overheads) & set(references) else "reference", f"{label}: {references}")
        self.low_ends_db.append(gains := low_end_gains_db(before, after))
        self.note("mix", "low end" if gains.min() < -1 else None, f"{label}: {gains.round(1)} dB")
        for pair in (pair for pair in partners_in(before) if pair.near not in unheard):
            self.add_partners(label, pair, before, after)
        sources = Counter(map(source_of, before))
        for source in (s for s in sources if s.startswith(DRUMS[:2]) or not s.startswith(KIT)):
            least_ms = min(abs(shift_of(before[t], after[t])[0]) for t in before if source_of(t) == source) / MS
            is_moved = least_ms > (DRUMMER_MS if source.startswith(DRUMS) else PLAYER_MS)
            self.note("player", "player moved" if is_moved else None, f"{label}: {source}, by {least_ms:.1f} ms")
        for track in (t for t in before if not t.startswith(KIT) and sources[source_of(t)] == 1):
            pairs = (
                Partners(track, [other], loud_passages(before[track]), False) for other in before if other != track
            )
            has_moved = np.abs(after[track] - before[track]).max() > 1e-5
            is_in_vain = has_moved and all(pair.match(after)[0] - pair.match(before)[0] < HEARD for pair in pairs)
            self.note("bystander", "moved in vain" if is_in_vain else None, f"{label}: {track}, as {roles[track]}")

    def add_partners(self, label: str, pair: Partners, before: Tracks, after: Tracks) -> None:
        was, now, best = pair.match(before)[0], pair.match(after)[0], pair.best_delay(before)
        self.correlations.append(np.array([was, now, best]))
        was_apart, apart = pair.attacks_apart(before), pair.attacks_apart(after)
        is_flam = apart is not None and was_apart is not None and abs(apart) > max(FLAM_MS * MS, abs(was_apart) + MS)
        detail = f"{label}: {pair.near} with {pair.far}: {was:+.2f} to {now:+.2f}; a delay can give {best:+.2f}"
        self.note("partners", "thinner" if now < was - HEARD else "flam" if is_flam else None, detail)

    def faults(self) -> int:
        return sum(count for what, count in self.counts.items() if what.startswith("bad"))

    def share_of_best(self) -> float:
        before, after, best = np.mean(self.correlations, 0)
        return float(100 * (after - before) / (best - before))

    def __str__(self) -> str:
        kinds = {"reference": "wrong references", "player": "players moved", "partners": "partners harmed"}
        kinds |= {"mix": "low ends lost", "bystander": "moved in vain"}
        faults = ", ".join(f"{self.counts[f'bad {what}']}/{self.counts[what]} {words}" for what, words in kinds.items())
        before, after, best = np.mean(self.correlations, 0)
        way = f"correlation {before:+.2f} to {after:+.2f}, {self.share_of_best():.0f} % of the way to {best:+.2f}"
        return f"{faults}; {way}; low end {np.mean(self.low_ends_db):+.1f} dB"


def aligned(
    target: Path, song: Path, tracks: Tracks, named: bool, phase: bool = False, rate: int = RATE
) -> tuple[Tracks, dict[str, str]]:
    if target.suffix == ".vst3":
        return in_host(target, tracks, phase)
    numbers = {track: f"{zlib.crc32(f'{song.name}{track}'.encode()):010}" for track in tracks}
    names = json.loads((song / "names.json").read_text()) if named else numbers
    return by_command(target.resolve(), tracks, names, phase, rate)


def run(
    target: Path,
    songs: list[Path],
    named: bool = False,
    phase: bool = False,
    verbose: bool = False,
    band_only: bool = False,
) -> Score:
    score = Score(verbose)
    for song in songs:
        for take, tracks in [("band", band_of(song))] if band_only else takes(song):
            score.add(f"{song.name}.{take}", tracks, *aligned(target, song, tracks, named, phase))
    return score
