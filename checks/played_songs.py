"""Scores a group on the played songs, and fails if a score is under its goal.

`cargo xtask restore` puts the songs in target/played.
"""

import argparse
import json
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import played
import steady
from played import Score, Tracks
from scipy import signal

from common import BUNDLE, COMMAND, RATE, TARGET, outcome_of, require

SONGS = TARGET / "played"
LEFT_OUT_SHARE = 0.25
FLIPPED_SHARE = 0.5
# The judge cannot read a track with fewer hits and nothing else.
LEAST_GATED_HITS = 5
RATES_HZ = (44100, 48000, 96000)


def judge(name: str, score: Score, most_faults: int, least_share: float) -> None:
    print(f"{name}: {score}")
    require(score.counts["bad player"] == 0, f"{name}: no player is moved")
    require(score.faults() <= most_faults, f"{name}: {score.faults()} faults, of at most {most_faults}")
    require(score.share_of_best() >= least_share, f"{name}: at least {least_share} % of the way")


def whole(name: str, target: Path, is_named: bool, has_phase: bool, most_faults: int, least_share: float) -> None:
    judge(name, played.run(target, sorted(SONGS.iterdir()), is_named, has_phase), most_faults, least_share)


def one_answer(program: Path) -> None:
    result = steady.run(program, sorted(SONGS.iterdir()), named=True)
    print(f"steady: {result}")
    require(result.forms.share() == 100, "every form of a song gets one answer")
    require(result.halves.share() >= 90, "nine in ten partners get one answer from either half")
    require(result.elsewhere.faults() == 0, "one half's answer makes no fault in the other")


def gated(tracks: Tracks, track: str) -> Tracks:
    """Digital silence, except from 10 ms before each of the drum's own hits to 300 ms after."""
    is_open = np.zeros(len(tracks[track]))
    for at in played.own_hits(tracks, track):
        is_open[max(0, at - RATE // 100) : at + 3 * RATE // 10] = 1
    fade = np.hanning(RATE // 200)
    gate = signal.oaconvolve(is_open, fade / fade.sum(), "same").round(6)
    return tracks | {track: tracks[track] * gate[:, None]}


def variants(song: Path, seed: int) -> Iterator[tuple[str, Tracks, int]]:
    """The band at each rate, with tracks left out and flipped. At the last rate the toms are gated."""
    band, rng = played.band_of(song), np.random.default_rng([seed, zlib.crc32(song.name.encode())])
    # The judge needs a snare and the overheads.
    needed = {max((track for track in band if track.startswith("snare")), default=""), *played.overheads_of(band)}
    needed |= {max(track for track in band if track.startswith("kick"))}
    for rate_hz in RATES_HZ:
        kept = [track for track in band if track in needed or rng.random() > LEFT_OUT_SHARE]
        tracks = {track: band[track] * (-1 if rng.random() < FLIPPED_SHARE else 1) for track in kept}
        for tom in (track for track in kept if track.startswith("tom") and rate_hz == RATES_HZ[-1]):
            tracks = gated(tracks, tom) if len(played.own_hits(tracks, tom)) >= LEAST_GATED_HITS else tracks
        yield f"{song.name} at {rate_hz} Hz", tracks, rate_hz


def resampled(tracks: Tracks, from_hz: int, to_hz: int) -> Tracks:
    return {track: signal.resample_poly(x, to_hz, from_hz) for track, x in tracks.items()}


def changed(program: Path, is_named: bool, seed: int, most_faults: int) -> None:
    """Each output goes through again, and nothing may move then."""
    name, score, moved_again = f"changed, {'named' if is_named else 'numbered'}", Score(verbose=False), []
    for song in sorted(SONGS.iterdir()):
        for label, tracks, rate_hz in variants(song, seed):
            numbers = {track: f"{zlib.crc32(f'{seed}{label}{track}'.encode()):010}" for track in tracks}
            names = json.loads((song / "names.json").read_text()) if is_named else numbers
            saved = resampled(tracks, RATE, rate_hz)
            first, roles = played.by_command(program, saved, names, False, rate_hz)
            second, _ = played.by_command(program, first, names, False, rate_hz)
            moved_again += [f"{label}: {track}" for track in first if np.abs(second[track] - first[track]).max() > 1e-6]
            # A track that stayed is given back as it was, so that the resampling does not pass for a move.
            moved = {track: x for track, x in first.items() if np.abs(x - saved[track]).max() > 1e-6}
            back = {track: x[: len(tracks[track])] for track, x in resampled(moved, rate_hz, RATE).items()}
            score.add(label, tracks, tracks | back, roles)
    print(f"{name}: moved again: {moved_again}")
    judge(name, score, most_faults, 88)
    require(not moved_again, f"{name}: a second run moves nothing")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=COMMAND)
    parser.add_argument("--seed", type=int, default=3, help="of the tracks that are left out and flipped")
    parser.add_argument("--only", default="", help="only the rows whose names contain this")
    options = parser.parse_args()
    require(SONGS.is_dir(), f"the songs are in {SONGS}")
    program = options.program.resolve()
    rows: dict[str, Callable[[], None]] = {
        "named": partial(whole, "named", program, True, False, 0, 92),
        "Phase": partial(whole, "Phase", program, True, True, 0, 115),
        "numbered": partial(whole, "numbered", program, False, False, 1, 88),
        "VST3": partial(whole, "VST3", BUNDLE, False, False, 1, 88),
        "steady": partial(one_answer, program),
        "changed, named": partial(changed, program, True, options.seed, 0),
        "changed, numbered": partial(changed, program, False, options.seed, 1),
    }
    have_passed = []
    with ProcessPoolExecutor(2) as pool:
        for outcome in pool.map(outcome_of, (row for name, row in rows.items() if options.only in name)):
            print(outcome.printed, end="", flush=True)
            have_passed.append(outcome.has_passed)
    require(bool(have_passed) and all(have_passed), "every score meets its goal")


if __name__ == "__main__":
    main()
