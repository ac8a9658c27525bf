"""Two instances around hardware whose sides take 300 and 364 samples, in Ardour: the export is the dry track."""

import time
from pathlib import Path

import numpy as np
from audio import load

from common import CORPUS, RATE, require
from real_hosts import systems
from real_hosts.ardour_window import Ardour
from real_hosts.desktop import Editor, keys, picture

SECONDS = 8
SEND, RETURN = 0, 2
HARDWARE_PAGE, THIS_IS_THE_SEND, THIS_IS_THE_RETURN = (349, 100), (219, 144), (333, 144)
SIGNAL_OFF, SEND_TONES, READ_TONES, SOUND_THE_TONES = (48, 303), (94, 303), (108, 303), (102, 355)
# In the mixer strip, for a plugin before the fader.
FIRST_IN_BOX = (60, 197)
NULL_DB = -70


def opened_editor(ardour: Ardour, track: int, *places: tuple[int, int]) -> Editor:
    ardour.select(track)
    ardour.main_window().double_click_and_go(*FIRST_IN_BOX)
    editor = ardour.editor(track)
    for place in HARDWARE_PAGE, *places:
        editor.click(*place)
    return editor


def run(home: Path) -> None:
    song = load(CORPUS / "sources/mix_folk_fishin.flac", RATE)[: SECONDS * RATE]
    song = 0.9 * song / np.abs(song).max()
    ardour = Ardour(systems.LOCAL, 7, home)
    ardour.create([song], "hardware_loop.lua", processors=("unequal_sides.lua",))
    with ardour.opened():
        ardour.select(SEND)
        keys("shift+e")
        opened_editor(ardour, RETURN, THIS_IS_THE_RETURN, READ_TONES).window.close()
        sender = opened_editor(ardour, SEND, THIS_IS_THE_SEND, SEND_TONES, SOUND_THE_TONES)
        time.sleep(6)
        sender.click(*SIGNAL_OFF)
        sender.window.close()
        reader = opened_editor(ardour, RETURN)
        ardour.play(4)
        picture("ardour7-two-instances")
        reader.window.close()
        keys("Home")
        ardour.save()
    with ardour.opened():
        mix = ardour.export_sides()
    dry, wet = song[RATE:-RATE], mix[RATE : len(song) - RATE]
    nulls_db = 10 * np.log10(((wet - dry) ** 2).sum(0) / (dry**2).sum(0))
    require(nulls_db.max() < NULL_DB, f"Ardour 7: through unequal sides, the export nulls at {nulls_db.round(1)} dB")
