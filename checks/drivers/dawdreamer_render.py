"""Renders a track through a VST3 in DawDreamer (PyPI, a JUCE host), with another track as its sidechain.

DawDreamer reads a plugin's latency and does not compensate it; `render` does.
"""

from pathlib import Path

import dawdreamer
import numpy as np
from audio import Signal


class Host:
    def __init__(self, bundle: Path, rate: int = 48000, block: int = 512) -> None:
        self.rate = rate
        self.engine = dawdreamer.RenderEngine(rate, block)
        self.plugin = self.engine.make_plugin_processor("plugin", str(Path(bundle).resolve()))

    def choose(self, name: str, text: str) -> None:
        """Sets the parameter called `name` to the value that the plugin shows as `text`."""
        index = {p["name"]: p["index"] for p in self.plugin.get_parameters_description()}[name]
        for (low, high), shown in self.plugin.get_parameter_range(index, 200, False).items():
            if shown == text:
                self.plugin.set_parameter(index, (low + high) / 2)
                return
        raise SystemExit(f"{name} has no value {text!r}")

    def render(self, reference: Signal, main: Signal) -> Signal:
        """Audio is frames x 2, in and out. The result is shorter by the latency."""
        tracks: list[tuple[object, list[str]]] = [
            (self.engine.make_playback_processor(name, np.ascontiguousarray(audio.T, np.float32)), [])
            for name, audio in (("main", main), ("reference", reference))
        ]
        self.engine.load_graph([*tracks, (self.plugin, ["main", "reference"])])
        self.engine.render(len(main) / self.rate)
        return np.asarray(self.engine.get_audio()[:2, self.plugin.get_latency_samples() :].T)
