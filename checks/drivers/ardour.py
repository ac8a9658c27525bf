"""Runs the steps of a headless Ardour 7 (Debian's `ardour`), whose threads race, the more so on a busy machine.

A step that dies or hangs is tried again only once it has done the same in a session without our plugin.
"""

import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import soundfile as sf
from audio import RATE, Signal

LIBRARIES = Path("/usr/lib/ardour7")
# A fault that comes on every one of these still fails the check.
TRIES = 20
STEP_SECONDS = 180
# For so long a session without our plugin is given to show a fault.
CONTROL_SECONDS = 420

faults_of_ardour: set[str] = set()


class FaultShown(Exception):
    """A session without our plugin has gone wrong."""


@dataclass
class Steps:
    environment: Mapping[str, str]
    # Runs the same steps with one of Ardour's own plugins in place of ours. `None` in that run.
    control: Callable[[], object] | None

    def fault_of(self, step: str, command: list[str], has_saved: Callable[[], bool]) -> str | None:
        try:
            done = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=STEP_SECONDS)
        except subprocess.TimeoutExpired:
            return f"hangs in {step}"
        if done.returncode > 0:
            raise SystemExit(f"{done.stdout}{done.stderr}Ardour's {step} ended with {done.returncode}")
        return f"dies {'after' if has_saved() else 'in'} {step}" if done.returncode else None

    def show_without_us(self, fault: str) -> None:
        if self.control is None:
            faults_of_ardour.add(fault)
            raise FaultShown
        deadline = time.monotonic() + CONTROL_SECONDS
        while fault not in faults_of_ardour:
            if time.monotonic() > deadline:
                raise SystemExit(f"Ardour {fault} with our plugin, and has not done so without it")
            with suppress(FaultShown):
                self.control()
        print(f"       Ardour {fault}, as it does without our plugin", flush=True)

    def run(self, step: str, *command: object, has_saved: Callable[[], bool] = lambda: False) -> None:
        for _ in range(TRIES):
            fault = self.fault_of(step, list(map(str, command)), has_saved)
            if fault and (self.control or fault not in faults_of_ardour):
                self.show_without_us(fault)
            if fault is None or has_saved():
                return
        raise SystemExit(f"Ardour went wrong {TRIES} times in a row")


def add_audio(session: Path, tracks: Mapping[str, Signal], session_frames: int | None = None) -> None:
    """Headless Lua cannot import audio, so the regions are written into the session file. Each is frames x channels."""
    tree, ids = ElementTree.parse(session / "s.ardour"), map(str, count(900000))

    def add(place: str, tag: str, **attributes: str) -> None:
        ElementTree.SubElement(tree.findall(place)[0], tag, attributes)

    for name, audio in tracks.items():
        links = {}
        for channel, samples in enumerate(audio.T):
            file, source = f"{name}-{channel}.wav", next(ids)
            sf.write(session / "interchange/s/audiofiles" / file, samples, RATE, "FLOAT")
            add("Sources", "Source", name=file, type="audio", flags="", id=source, channel="0", origin="", gain="1")
            links[f"source-{channel}"] = links[f"master-source-{channel}"] = source
        frames, channels = map(str, audio.shape)
        region = {"type": "audio", "start": "0", "length": frames, "position": "0", "channels": channels, "opaque": "1"}
        add(f"Playlists/Playlist[@name='{name}']", "Region", name=name, id=next(ids), **region, **links)
    if session_frames:
        span = {"start": "0", "end": str(session_frames), "flags": "IsSessionRange", "locked": "0"}
        add("Locations", "Location", id=next(ids), name="session", **span)
    tree.findall("Config/Option[@name='use-region-fades']")[0].set("value", "0")
    tree.getroot().set("id-counter", "1000000")
    tree.write(session / "s.ardour", xml_declaration=True, encoding="UTF-8")
