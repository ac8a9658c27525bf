"""A played song in Ardour, with a track moved out of its section: A against B, and the window against the export."""

import json
import time
from pathlib import Path

import numpy as np
from audio import load

from common import RATE, TARGET, require
from real_hosts import systems
from real_hosts.ardour_window import Ardour
from real_hosts.desktop import keys, picture
from real_hosts.mixes import shifts_in

# `cargo xtask restore` makes it.
SONG = TARGET / "played/daisy"
NAMES = ("overheads", "kick", "snare", "vocal1")
SNARE, VOCAL = 2, 3
SECONDS = 24
STORE_A, STORE_B, RECALL_A, RECALL_B = (741, 602), (803, 602), (847, 602), (874, 602)
SECTION, NO_SECTION = (204, 570), (174, 455)
# What Ardour's panner gives each side of a mono track.
CENTRE_GAIN = 10 ** (-3 / 20)
AGREES_DB = 0.2


def shown_gain_db(ardour: Ardour) -> float:
    """The figure that the window has last worked out for the drums, which their first track saves."""
    ardour.save()
    spectra = json.loads(ardour.saved_states()[0]["fields"]["sums"])[0]["spectra"]
    return float(10 * np.log10(sum(spectra["after"]) / sum(spectra["before"])))


def run(version: int, home: Path) -> None:
    tracks = [0.3 * load(SONG / f"{name}.flac", RATE).mean(1)[20 * RATE :][: SECONDS * RATE] for name in NAMES]
    ardour, last = Ardour(systems.LOCAL if version == 7 else systems.TRIXIE, version, home), len(NAMES) - 1
    ardour.create(tracks)
    with ardour.opened():
        for track in range(last):
            ardour.insert(track).window.close()
        editor = ardour.insert(last)
        picture(f"ardour{version}-first-opening")
        editor.add_all()
        editor.press_align()
        ardour.play(SECONDS + 1)
        editor.click(*STORE_A)
        shown_db = {"A": shown_gain_db(ardour)}
        editor.window.focus()
        editor.select_row(1 + SNARE)
        for place in SECTION, NO_SECTION, STORE_B:
            editor.click(*place)
        keys("Home", "space")
        for name, place in ("a", RECALL_A), ("b", RECALL_B):
            editor.click(*place)
            time.sleep(1)
            picture(f"ardour{version}-playing-{name}")
        keys("space", "Home")
        editor.window.close()
        shown_db["B"] = shown_gain_db(ardour)
    with ardour.opened():
        mixes = {"B": ardour.export()}
        ardour.close_export_report()
        ardour.select(last)
        ardour.ask_for_editor()
        editor = ardour.editor(last)
        editor.click(*RECALL_A)
        picture(f"ardour{version}-reopened")
        editor.window.close()
        mixes["A"] = ardour.export()
    for name, mix in mixes.items():
        drums = range(SNARE + (name == "A"))
        shifts = [shift for shift, _ in shifts_in(mix, tracks)]
        is_as_stored = shifts[1] != 0 and shifts[VOCAL] == 0 and (shifts[SNARE] == 0) == (name == "B")
        require(is_as_stored, f"Ardour {version}, reopened, as {name}: the tracks have moved by {shifts}")
        before = np.sum([tracks[track] for track in drums], 0)
        after = mix[: len(before)] / CENTRE_GAIN - np.sum(tracks[len(drums) :], 0)
        gain_db = 10 * np.log10((after**2).sum() / (before**2).sum())
        claim = f"Ardour {version}, as {name}: the window says {shown_db[name]:+.2f} dB, the export {gain_db:+.2f} dB"
        require(abs(gain_db - shown_db[name]) <= AGREES_DB, claim)
