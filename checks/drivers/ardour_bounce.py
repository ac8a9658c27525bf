"""Bounces a track through a VST3 in headless Ardour, with another track as its sidechain."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile as sf
from ardour import LIBRARIES, Steps, add_audio
from audio import Signal


def bounce(bundle: Path | None, reference: Signal, main: Signal, settings: Sequence[str] = ()) -> Signal:
    """Audio is frames x channels. A setting is NAME=VALUE, with a choice's index or a number in its own unit."""
    with tempfile.TemporaryDirectory() as home:
        session, out = Path(home, "s"), Path(home, "out.wav")
        environment = dict(os.environ, HOME=home, LD_LIBRARY_PATH=str(LIBRARIES))
        environment["VST3_PATH"] = str(bundle.parent) if bundle else home
        steps = Steps(environment, (lambda: bounce(None, reference, main)) if bundle else None)
        if bundle:
            steps.run("a scan", LIBRARIES / "ardour-vst3-scanner", "-q", "-f", bundle)
        script, plugin = Path(__file__).with_suffix(".lua"), bundle.stem if bundle else ""
        steps.run("a build", "ardour7-lua", script, session, plugin, main.shape[1], *settings)
        add_audio(session, {"reference": reference, "main": main}, len(main))
        steps.run("an export", "ardour7-export", "-b", "float", "-o", out, session, "s")
        return np.asarray(sf.read(out, always_2d=True)[0])
