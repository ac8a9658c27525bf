"""A stereo mix with one bad bar, in Ardour: found with the window closed, and then heard in mono."""

import subprocess
import time
from pathlib import Path

import numpy as np

from common import RATE, recording, require
from real_hosts import systems
from real_hosts.ardour_window import Ardour
from real_hosts.desktop import Editor, keys, picture

SECONDS, BAD_SECONDS = 14, (9, 11)
# Places in the whole editor, and then in the meter alone at its first size.
METERS_PAGE, METER_ONLY = (280, 100), (845, 132)
METER_HEIGHT = 420
RUN_ALWAYS, HEAR_MONO = (235, 285), (32, 100)
# The strip's lower half: left, top, width and height. It spans 15 s.
BELOW_ZERO = (38, 350, 276, 36)
STRIP_SECONDS = 15
# As in src/editor/theme.rs.
WARNING_RGB = (0xFF, 0x94, 0x7D)


def pixels(editor: Editor, left: int, top: int, width: int, height: int) -> np.ndarray:
    crop = f"{width}x{height}+{left}+{top + editor.top}"
    command = ["import", "-silent", "-window", str(editor.window.id), "-crop", crop, "-depth", "8", "rgb:-"]
    return np.frombuffer(subprocess.check_output(command), np.uint8).reshape(height, width, 3).astype(int)


def is_framed(editor: Editor) -> bool:
    return tuple(pixels(editor, 1, 60, 1, 1)[0, 0]) == WARNING_RGB


def run(home: Path) -> None:
    left = 0.5 * recording("mix_folk_fishin", SECONDS)
    right = left.copy()
    right[BAD_SECONDS[0] * RATE : BAD_SECONDS[1] * RATE] *= -1
    ardour = Ardour(systems.LOCAL, 7, home)
    ardour.create([np.stack([left, right], 1)])
    with ardour.opened():
        editor = ardour.insert(0)
        editor.click(*METERS_PAGE)
        editor.click(*METER_ONLY)
        time.sleep(2)
        picture("ardour7-meter")
        height = editor.window.size()[1] - editor.top
        require(height == METER_HEIGHT, f"Ardour 7: Meter only has made the frame {height} pixels high")
        editor.click(*RUN_ALWAYS)
        editor.window.close()
        ardour.main_window().focus()
        ardour.play(SECONDS)
        keys("Home")
        ardour.ask_for_editor()
        editor = ardour.editor(0)
        picture("ardour7-bad-bar")
        strip = pixels(editor, *BELOW_ZERO)
        columns = np.flatnonzero(((strip[..., 0] > 160) & (strip[..., 2] < 130)).any(0))
        found = [round(column * STRIP_SECONDS / strip.shape[1]) for column in columns[[0, -1]]] if len(columns) else []
        require(found == list(BAD_SECONDS), f"Ardour 7: the strip shows the bad bar at {found} s")
        editor.click(*HEAR_MONO)
        keys("space")
        for name, seconds in ("good", 6), ("bad", 3.2):
            time.sleep(seconds)
            picture(f"ardour7-mono-{name}")
        require(is_framed(editor), "Ardour 7: the window shows that it plays mono")
        editor.window.close()
        time.sleep(3)
        ardour.ask_for_editor()
        require(not is_framed(ardour.editor(0)), "Ardour 7: mono ends with the window")
