"""Exports several tracks from headless Ardour, each through its own instance of a VST3, with no sidechain."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile as sf
from ardour import LIBRARIES, Steps, add_audio
from audio import RATE, Signal

# Ardour ships a format of 32-bit floats at the session's rate, but no preset that names it.
FLOAT_PRESET = """<?xml version="1.0" encoding="UTF-8"?>
<ExportPreset id="5f0c1de0-0000-4000-8000-000000000001" name="Float">
  <ExportFormat id="20b4ab09-6452-4cb3-bd66-b921cdbd2942"/>
  <ExportFilename>
    <Folder relative="1" path="export"/>
    <Field name="session" enabled="0"/>
    <Field name="timespan" enabled="1"/>
  </ExportFilename>
</ExportPreset>
"""


def render(bundle: Path | None, tracks: Sequence[Signal], settings: Sequence[str] = ()) -> list[Signal]:
    """Exports twice with the same instances, saves, and returns the stems that a new Ardour then exports.

    Each track is frames, or frames x channels, and comes back in the same shape. A setting is [TRACK:]NAME=VALUE.
    """
    audio = [track.reshape(len(track), -1) for track in tracks]
    widths, frames = [track.shape[1] for track in audio], max(map(len, audio))
    with tempfile.TemporaryDirectory() as folder:
        home, session = Path(folder), Path(folder, "s")
        (home / "ardour7/export").mkdir(parents=True)
        (home / "ardour7/export/float.preset").write_text(FLOAT_PRESET)
        # `ardour7-lua` starts a program called `luasession`, and a plugin may know its host by the program's name.
        ardour = shutil.copy(LIBRARIES / "luasession", home / "ardour-lua")
        environment = dict(os.environ, HOME=folder, XDG_CONFIG_HOME=folder, XDG_CACHE_HOME=folder)
        environment.update(LD_LIBRARY_PATH=str(LIBRARIES), ARDOUR_DLL_PATH=str(LIBRARIES))
        environment.update(ARDOUR_DATA_PATH="/usr/share/ardour7", ARDOUR_CONFIG_PATH="/etc/ardour7")
        environment["VST3_PATH"] = str(bundle.parent) if bundle else folder
        steps = Steps(environment, (lambda: render(None, tracks)) if bundle else None)

        def step(title: str, name: str, *arguments: object) -> None:
            (session / "done").unlink(missing_ok=True)
            script = Path(__file__).with_suffix(".lua")
            steps.run(title, ardour, script, name, session, *arguments, has_saved=(session / "done").exists)

        if bundle:
            steps.run("a scan", LIBRARIES / "ardour-vst3-scanner", "-q", "-f", bundle)
        step("a build", "build", RATE, bundle.stem if bundle else "", "".join(map(str, widths)), *settings)
        add_audio(session, {f"track{n}": track for n, track in enumerate(audio)})
        for plays in (2, 1):
            step("an export", "play", frames, plays)
        stems = np.split(sf.read(session / "export/out.wav", always_2d=True)[0], np.cumsum(widths), axis=1)
        return [stem[: len(track)].reshape(track.shape) for stem, track in zip(stems, tracks, strict=False)]
