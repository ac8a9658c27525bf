"""A song from its first bar in Ardour, with an instance on the master: once it is locked, every export is the same."""

from pathlib import Path

import numpy as np
from audio import load

from common import RATE, TARGET, require
from real_hosts import systems
from real_hosts.ardour_window import MASTER, Ardour
from real_hosts.desktop import keys, picture
from real_hosts.mixes import shifts_in

# `cargo xtask restore` makes it.
SONG = TARGET / "from-the-top/daisy"
NAMES = ("overheads", "kick", "snare", "tom1", "vocal1")
# The exports hear more of the song than the pass did.
PLAYED_SECONDS, SONG_SECONDS = 50, 110
# Ardour's default export has 16 bits, and other dither each time.
DITHER = 2.0**-12


def run(home: Path) -> None:
    tracks = [0.3 * load(SONG / f"{name}.flac", RATE).mean(1)[: SONG_SECONDS * RATE] for name in NAMES]
    ardour = Ardour(systems.LOCAL, 7, home)
    ardour.create(tracks)
    with ardour.opened():
        for track in (*range(len(NAMES) - 1), MASTER):
            ardour.insert(track).window.close()
        editor = ardour.insert(len(NAMES) - 1)
        editor.add_all()
        editor.press_align()
        ardour.play(PLAYED_SECONDS)
        keys("Home")
        mixes = []
        for _ in range(3):
            mixes.append(ardour.export())
            ardour.close_export_report()
        editor.window.focus()
        picture("ardour7-three-exports")
        ardour.save()
    groups = [state["params"]["group"]["string"] for state in ardour.saved_states()]
    shifts = shifts_in(mixes[0], tracks)
    require(groups == ["off"] + ["a"] * len(NAMES), f"Ardour 7: Add all leaves the master out: {groups}")
    require(all(shift for shift, _ in shifts[1:3]), f"Ardour 7: the kick and the snare have moved: {shifts}")
    apart = max(np.abs(mix - mixes[0]).max() for mix in mixes[1:])
    require(apart <= DITHER, f"Ardour 7: three exports differ by at most {apart:.1e}")
