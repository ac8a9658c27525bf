"""Ardour's own window, on a new session with default tracks."""

import base64
import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import soundfile as sf
from ardour import add_audio

from common import BUNDLE, RATE, Signal
from real_hosts.desktop import Editor, Window, keys, picture, running, type_text, wait_for
from real_hosts.systems import System

# What the first start would ask for: an audio back end that needs no sound card.
CONFIG = """<Ardour><Config>
<Option name="hide-dummy-backend" value="0"/><Option name="try-autostart-engine" value="1"/>
</Config><Extra><AudioMIDISetup><EngineStates>
<State backend="None (Dummy)" driver="Normal Speed" device="Silence" input-device="" output-device=""
 sample-rate="48000" buffer-size="1024" input-latency="0" output-latency="0" input-channels="2" output-channels="2"
 n-periods="0" lm-input="" lm-output="" active="1" use-buffered-io="0" midi-option="No MIDI I/O" lru="1">
<MIDIDevices/></State>
</EngineStates></AudioMIDISetup></Extra></Ardour>"""
# Places in Ardour's windows, in pixels. Some differ by version.
FIRST_TRACK_Y = {7: 384, 8: 339}
TRACK_HEIGHT = 68
# The master lies above the first track.
MASTER = -1
EMPTY_PROCESSOR_BOX = (55, 238)
PLUGIN_IN_BOX = (60, 219)
TOOLBAR_HEIGHT = 34
PIN_BUTTON = (579, 17)


@dataclass
class Ardour:
    system: System
    version: int
    home: Path

    @property
    def session(self) -> Path:
        return self.home / "s"

    def environment(self) -> dict[str, str]:
        return os.environ | {"HOME": str(self.home), "LANG": "C.UTF-8"}

    def create(self, tracks: list[Signal], layout: str = "default_tracks.lua", processors: Sequence[str] = ()) -> None:
        """`layout` is the script that makes the session, and `processors` are scripts that it uses as plugins."""
        config = self.home / f".config/ardour{self.version}"
        (config / "scripts").mkdir(parents=True)
        for name in processors:
            shutil.copy(Path(__file__).with_name(name), config / "scripts")
        (config / f".a{self.version}").touch()
        (config / ".nevernag").touch()
        (config / "config").write_text(CONFIG)
        (config / "instant.xml").write_text("<instant><no-memory-warning/></instant>")
        shutil.copytree(BUNDLE, self.home / ".vst3" / BUNDLE.name)
        libraries = f"/usr/lib/ardour{self.version}"
        script = shutil.copy(Path(__file__).with_name(layout), self.home)
        for command in (
            [
                "env",
                f"LD_LIBRARY_PATH={libraries}",
                f"{libraries}/ardour-vst3-scanner",
                self.home / ".vst3" / BUNDLE.name,
            ],
            [f"ardour{self.version}-lua", script, self.session, str(len(tracks)), str(tracks[0].ndim)],
        ):
            # Ardour 8's interpreter aborts as it exits, with no plugin loaded. The session has been saved by then.
            subprocess.run(self.system.line(*command), env=self.environment(), capture_output=True)
        # Ardour 8 numbers a track's first playlist, which `add_audio` looks for by the track's name.
        file = self.session / "s.ardour"
        file.write_text(re.sub(r'(<Playlist [^>]*name="track\d+)\.1"', r'\1"', file.read_text()))
        add_audio(self.session, {f"track{n}": track.reshape(len(track), -1) for n, track in enumerate(tracks)})
        tree, span = ElementTree.parse(file), {"start": "0", "end": str(len(tracks[0])), "flags": "IsSessionRange"}
        for locations in tree.iter("Locations"):
            ElementTree.SubElement(locations, "Location", span, id="999999", name="session", locked="0")
        tree.write(file)

    @contextmanager
    def opened(self) -> Iterator[None]:
        line = self.system.line("ardour", "--no-announcements", "--no-splash", self.session)
        with running(line, self.environment(), self.home / "log"):
            self.main_window()
            time.sleep(6)
            yield

    def main_window(self) -> Window:
        return Window.titled("s - Ardour$")

    def select(self, track: int) -> None:
        self.main_window().click(200, FIRST_TRACK_Y[self.version] + TRACK_HEIGHT * track)

    def insert(self, track: int) -> Editor:
        self.select(track)
        if self.version == 7 and track == 0:
            # The mixer strip beside the tracks is hidden at first.
            keys("shift+e")
        self.main_window().click(*EMPTY_PROCESSOR_BOX, times=2)
        time.sleep(2)
        if Window.find("Discover VST"):
            keys("alt+n")
        selector = Window.titled("Plugin Selector")
        type_text("Coincide")
        selector.click(110, 55, times=2)
        selector.click(778, 629)
        return self.editor(track)

    def ask_for_editor(self) -> None:
        self.main_window().double_click_and_go(*PLUGIN_IN_BOX)

    def editor(self, track: int) -> Editor:
        name = "Master" if track == MASTER else f"track{track}"
        return Editor(Window.titled(f"^{name}: Coincide"), top=TOOLBAR_HEIGHT)

    def add_sidechain(self, editor: Editor) -> None:
        """From the first other track."""
        editor.window.click(*PIN_BUTTON)
        pins = Window.titled("Pin Configuration")
        pins.click(540, 26)
        time.sleep(1)
        pins.click(540, 48)
        keys("Home", "Return")
        picture(f"ardour{self.version}-pins")
        pins.close()

    def play(self, seconds: float) -> None:
        """The keys go to whichever window has the focus, the editor's too."""
        keys("space")
        time.sleep(seconds)
        keys("space")
        time.sleep(4)

    def save(self) -> None:
        self.main_window().focus()
        keys("ctrl+s")
        wait_for("the session to be saved", lambda: Window.find("^s - Ardour"))

    def saved_states(self) -> list[dict[str, Any]]:
        """Of each instance, the master's first."""
        chunks = re.findall(r"<chunk>([^<]+)</chunk>", (self.session / "s.ardour").read_text())
        texts = (base64.b64decode(chunk).decode("latin-1") for chunk in chunks)
        return [json.JSONDecoder().raw_decode(text, text.index("{"))[0] for text in texts]

    def set_block(self, samples: int) -> None:
        """For the next opening."""
        config = self.home / f".config/ardour{self.version}/config"
        config.write_text(re.sub(r'buffer-size="\d+"', f'buffer-size="{samples}"', config.read_text()))

    def silence(self, track: int) -> None:
        """For the next opening. Its plugin still runs."""
        for file in self.session.glob(f"interchange/s/audiofiles/track{track}-*.wav"):
            sf.write(file, 0 * sf.read(file)[0], RATE, "FLOAT")

    def export(self) -> Signal:
        """Its left side."""
        return self.export_sides()[:, 0]

    def export_sides(self) -> Signal:
        shutil.rmtree(self.session / "export", ignore_errors=True)
        (self.session / "export").mkdir()
        self.main_window().focus()
        keys("alt+e")
        Window.titled("^Export$").click(-62, -30)
        Window.titled("Export Report")
        mix: Signal = sf.read(next(self.session.glob("export/*.wav")))[0]
        return mix

    def close_export_report(self) -> None:
        Window.titled("Export Report").close()
