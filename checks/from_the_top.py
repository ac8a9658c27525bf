"""The played songs from their first bar, and behind a quiet intro: the VST3 must give the command's answers.

`cargo xtask restore` puts the songs in target/from-the-top.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import played
from played import Score, Tracks

from common import BUNDLE, COMMAND, RATE, TARGET, outcome_of, require

SONGS = TARGET / "from-the-top"
INTRO_SECONDS = 90
INTRO_GAIN = 0.01
# The command and the host round a drum's delay alike, and a fraction of a sample may go either way.
TOLERANCE_SAMPLES = 1


def behind_an_intro(tracks: Tracks) -> Tracks:
    """First the singer, or the piano, is heard across the room: in every track, 40 dB down, and 3 to 15 ms late."""
    voice = tracks[max(track for track in tracks if track.startswith(("vocal", "piano")))].mean(1, keepdims=True)
    voice = voice[len(voice) // 4 :][: INTRO_SECONDS * RATE]
    lags = np.random.default_rng(1).integers(3 * RATE // 1000, 15 * RATE // 1000, len(tracks))
    bleeds = (np.roll(voice, lag, 0) * INTRO_GAIN / np.abs(voice).max() for lag in lags)
    return {
        track: np.concatenate([np.broadcast_to(bleed * np.abs(x).max(), (len(bleed), x.shape[1])), x])
        for (track, x), bleed in zip(tracks.items(), bleeds, strict=True)
    }


def compare(song: Path, has_intro: bool) -> None:
    band, label = played.band_of(song), song.name + " behind an intro" * has_intro
    tracks = behind_an_intro(band) if has_intro else band
    (wanted, _), (found, roles) = (played.aligned(target, song, tracks, False) for target in (COMMAND, BUNDLE))
    moves = {track: [played.shift_of(x, after[track]) for after in (wanted, found)] for track, x in tracks.items()}
    differing = {
        track: (one, other)
        for track, (one, other) in moves.items()
        if abs(one[0] - other[0]) > TOLERANCE_SAMPLES or one[1] != other[1]
    }
    score = Score(verbose=False)
    score.add(label, band, {track: x[-len(band[track]) :] for track, x in found.items()}, roles)
    print(f"{label}: {score}")
    require(not differing, f"{label}: the command and the VST3 agree {differing or ''}")
    require(score.faults() == 0, f"{label}: no fault")


def main() -> None:
    require(SONGS.is_dir(), f"the songs are in {SONGS}")
    rows = [partial(compare, song, has_intro) for song in sorted(SONGS.iterdir()) for has_intro in (False, True)]
    have_passed = []
    with ProcessPoolExecutor(2) as pool:
        for outcome in pool.map(outcome_of, rows):
            print(outcome.printed, end="", flush=True)
            have_passed.append(outcome.has_passed)
    require(all(have_passed), "every song gets one answer, and no fault")


if __name__ == "__main__":
    main()
