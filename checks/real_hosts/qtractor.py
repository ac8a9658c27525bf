"""Qtractor's own window, with the CLAP, on a JACK dummy server."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import soundfile as sf

from common import BUNDLE, RATE, Signal
from real_hosts.desktop import Editor, Window, keys, running, type_text, wait_for
from real_hosts.systems import TRIXIE

# Version 1.5.4 finds only the kinds of plugin that its list was set to show when it started.
CONFIG = "[Default]\nPluginType=0\n"
# Places in the main window, in pixels.
TRACK_MENU = (98, 9)
FIRST_TRACK = (82, 162)
TRACK_HEIGHT = 96


@dataclass
class Qtractor:
    home: Path

    def create(self) -> None:
        for folder in ".config/rncbc.org", ".clap":
            (self.home / folder).mkdir(parents=True)
        (self.home / ".config/rncbc.org/Qtractor.conf").write_text(CONFIG)
        shutil.copy(BUNDLE.with_suffix(".clap"), self.home / ".clap")
        source = Path(__file__).with_name("no_midi.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", self.home / "no_midi.so", source], check=True)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """With the saved session, if there is one."""
        environment = os.environ | {"HOME": str(self.home), "LANG": "C.UTF-8", "JACK_NO_AUDIO_RESERVATION": "1"}
        environment["JACK_DEFAULT_SERVER"] = "coincide-check"
        server = TRIXIE.line("jackd", "--no-realtime", "--sync", "-d", "dummy", "-r", str(RATE), "-p", "1024")
        preload = f"LD_PRELOAD={self.home / 'no_midi.so'}"
        line = TRIXIE.line("env", "-C", self.home, preload, "qtractor", *self.home.rglob("song.qt?"))
        with running(server, environment, self.home / "jack.log"):
            time.sleep(2)
            with running(line, environment, self.home / "log"):
                self.main_window()
                time.sleep(4)
                yield

    def main_window(self) -> Window:
        return Window.titled("^Untitled|song")

    def audio_in_track_menu(self, y: int) -> None:
        for place in TRACK_MENU, (147, y), (412, y):
            self.main_window().click(*place)

    def import_track(self, name: str, samples: Signal) -> None:
        sf.write(path := self.home / f"{name}.wav", samples, RATE, "FLOAT")
        self.audio_in_track_menu(328)
        Window.titled("Open Audio Files")
        type_text(str(path))
        keys("Return")

    @contextmanager
    def inserting(self, track: int) -> Iterator[Editor]:
        """With Latency compensation on, which it is not by default."""
        self.main_window().click(FIRST_TRACK[0], FIRST_TRACK[1] + TRACK_HEIGHT * track)
        keys("shift+F2")
        properties = Window.titled("^Track$")
        properties.click(97, 21)
        keys("alt+l", "alt+a")
        plugins = Window.titled("^Plugins$")
        time.sleep(3)
        type_text("" if track else "Coincide")  # It remembers the search.
        plugins.click(60, 59)
        plugins.click(-131, -16)
        editor = Editor(Window.titled("^Coincide - "))
        yield editor
        editor.window.close()
        properties.click(-135, -20)

    def open_editor(self) -> Editor:
        """That of the first track."""
        keys("F9")
        Window.titled("^Mixer").click(128, 55, times=2)
        return Editor(Window.titled("^Coincide - "))

    def play(self, seconds: float) -> None:
        """It reports no stop, so a group takes some seconds to be sure of one."""
        self.main_window().focus()
        keys("space")
        time.sleep(seconds)
        keys("space")
        time.sleep(14)

    def save(self) -> None:
        self.main_window().focus()
        keys("ctrl+s")
        Window.titled("^Session")
        type_text("song")
        keys("Return")
        time.sleep(2)
        keys("Return")
        time.sleep(2)
        keys("Return")
        wait_for("the session to be saved", lambda: list(self.home.rglob("song.qt?")))

    def export(self) -> Signal:
        self.audio_in_track_menu(350)
        dialog = Window.titled("^Export")
        keys("ctrl+a")
        type_text(str(path := self.home / "mix.wav"))
        dialog.click(265, 146)  # Master, among the outputs
        dialog.click(-143, -28)
        wait_for("the export", lambda: path.exists() and not Window.find("^Export"))
        mix: Signal = sf.read(path)[0][:, 0]
        return mix
