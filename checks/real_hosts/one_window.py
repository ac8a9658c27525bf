"""A played song in Ardour, run from one window: grouped, corrected by ear, given a second take, and exported."""

import json
import subprocess
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import load

from common import COMMAND, RATE, TARGET, Signal, require
from real_hosts import systems
from real_hosts.ardour_window import Ardour
from real_hosts.desktop import NEW_TAKE, NEXT_CANDIDATE, UNDO, keys, picture
from real_hosts.mixes import TOLERANCE_SAMPLES, shifts_in

# `cargo xtask restore` makes it.
SONG = TARGET / "played/daisy"
NAMES = ("overheads", "kick", "snare", "bass_di", "bass_amp")
COMPARED = ("snare", "bass_amp")
TAKE_SECONDS, GAP_SECONDS = 24, 8
MOVED_SAMPLES = 55


def takes() -> list[list[Signal]]:
    """The snare's microphone is moved by 1.15 ms before the second."""
    tracks = [0.3 * load(SONG / f"{name}.flac", RATE).mean(1) for name in NAMES]
    first = [track[20 * RATE :][: TAKE_SECONDS * RATE] for track in tracks]
    second = [track[44 * RATE + MOVED_SAMPLES * (name == "snare") :] for name, track in zip(NAMES, tracks, strict=True)]
    return [first, [track[: TAKE_SECONDS * RATE] for track in second]]


def wanted_shifts(tracks: list[Signal], home: Path) -> list[tuple[float, bool]]:
    paths = [home / f"{number}.wav" for number in range(len(tracks))]
    for path, track in zip(paths, tracks, strict=True):
        sf.write(path, track, RATE, "FLOAT")
    rows = json.loads(subprocess.check_output([COMMAND, "group", *paths, "--reference", paths[0], "--json"]))
    return [(row["shift_samples"], bool(row["inverted"])) for row in rows]


def run(version: int, home: Path) -> None:
    first, second = takes()
    gap = np.zeros(GAP_SECONDS * RATE)
    ardour = Ardour(systems.LOCAL if version == 7 else systems.TRIXIE, version, home)
    ardour.create([np.concatenate([one, gap, other]) for one, other in zip(first, second, strict=True)])
    with ardour.opened():
        for track in range(len(NAMES) - 1):
            ardour.insert(track).window.close()
        editor = ardour.insert(len(NAMES) - 1)
        editor.add_all()
        editor.press_align()
        ardour.play(TAKE_SECONDS + 2)
        picture(f"ardour{version}-three-clicks")
        editor.select_row(3)
        editor.click(*NEXT_CANDIDATE)
        picture(f"ardour{version}-by-ear")
        editor.click(*UNDO)
        editor.click(*NEW_TAKE)
        ardour.play(TAKE_SECONDS + GAP_SECONDS)
        picture(f"ardour{version}-second-take")
        editor.window.close()
        keys("Home")
        ardour.save()
    with ardour.opened():
        mix = ardour.export()
    for number, tracks in enumerate((first, second)):
        found = shifts_in(mix[number * (TAKE_SECONDS + GAP_SECONDS) * RATE :], tracks)
        wanted = wanted_shifts(tracks, home)
        pairs = zip(found, wanted, strict=True)
        agrees = all(abs(own[0] - its[0]) <= TOLERANCE_SAMPLES and own[1] == its[1] for own, its in pairs)
        require(agrees, f"Ardour {version}, take {number + 1}: the tracks moved by {found}; the command says {wanted}")
    # Ardour adds its tracks up in any order, which rounds a sum of more than two differently each time.
    for number in (number for number, name in enumerate(NAMES) if name not in COMPARED):
        ardour.silence(number)
    mixes = []
    for block in 1024, 256:
        ardour.set_block(block)
        with ardour.opened():
            mixes.append(ardour.export())
    apart = np.abs(mixes[0] - mixes[1]).max()
    require(
        apart == 0 and bool(mixes[0].any()), f"Ardour {version}: exports in blocks of 1024 and 256 differ by {apart}"
    )
