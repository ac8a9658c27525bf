"""Scores a group on the played songs: whole, and in halves with tracks left out and polarities flipped.

`restore_played.py` of the shared material puts the songs in target/played.
"""

import argparse
import json
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import played
from played import Score, Tracks

from common import BUNDLE, COMMAND, TARGET, require

SONGS = TARGET / "played"
LEFT_OUT_SHARE = 0.25
FLIPPED_SHARE = 0.5


def variants(song: Path, seed: int) -> Iterator[tuple[str, Tracks]]:
    """Each half of the band. Any track may be left out, but for a snare and the overheads, which the judge needs."""
    band, rng = next(played.takes(song))[1], np.random.default_rng([seed, zlib.crc32(song.name.encode())])
    needed = {max(track for track in band if track.startswith("snare")), *played.overheads_of(band)}
    for half in (0, 1):
        kept = [track for track in band if track in needed or rng.random() > LEFT_OUT_SHARE]
        signs = np.where(rng.random(len(kept)) < FLIPPED_SHARE, -1, 1)
        halves = (sign * np.array_split(band[track], 2)[half] for track, sign in zip(kept, signs, strict=True))
        yield f"{song.name}.{half + 1}", dict(zip(kept, halves, strict=True))


def score_variants(program: Path, songs: list[Path], seeds: list[int], is_named: bool, has_phase: bool) -> Score:
    score = Score(verbose=False)
    for song, seed in ((song, seed) for song in songs for seed in seeds):
        for label, tracks in variants(song, seed):
            numbers = {track: f"{zlib.crc32(f'{seed}{label}{track}'.encode()):010}" for track in tracks}
            names = json.loads((song / "names.json").read_text()) if is_named else numbers
            score.add(f"{label}, seed {seed}", tracks, *played.by_command(program, tracks, names, has_phase))
    return score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=COMMAND)
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 4])
    parser.add_argument("--only", default="", help="only the rows whose names contain this")
    options = parser.parse_args()
    require(SONGS.is_dir(), f"the songs are in {SONGS}")
    program, songs = options.program.resolve(), sorted(SONGS.iterdir())
    rows: dict[str, Callable[[], Score]] = {
        "whole, named": lambda: played.run(program, songs, named=True),
        "whole, numbered": lambda: played.run(program, songs),
        "whole, named, Phase": lambda: played.run(program, songs, named=True, phase=True),
        "whole, VST3": lambda: played.run(BUNDLE, songs),
        "halves, named": lambda: score_variants(program, songs, options.seeds, True, False),
        "halves, numbered": lambda: score_variants(program, songs, options.seeds, False, False),
        "halves, named, Phase": lambda: score_variants(program, songs, options.seeds, True, True),
    }
    for name, score in rows.items():
        if options.only in name:
            print(f"{name}: {score()}", flush=True)


if __name__ == "__main__":
    main()
