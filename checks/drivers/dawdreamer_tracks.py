"""Plays several tracks in one DawDreamer graph, each through its own instance of a VST3, with no sidechain.

In a setting, TRACK counts from 0; without it, every instance is set. A VALUE is a choice's index or text, or a
number as the plugin shows it. DawDreamer reads a plugin's latency and does not compensate it; `play` does.
"""

import json
import re
import string
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import dawdreamer
import numpy as np
from audio import Signal

# Silence played after the tracks, so that a latency up to this long does not cut their ends off.
TAIL_SECONDS = 2.5


class Host:
    """Instances in one process can find each other, so `close` a host (or use `with`) before making the next."""

    def __init__(
        self, bundle: Path, count: int, rate: int = 48000, block: int = 512, states: list[bytes] | None = None
    ) -> None:
        """`states` is what another host's `save` gave."""
        # Unpickling an engine is DawDreamer's only way to load a state without opening the plugin's window.
        blank = {"plugin_path": str(Path(bundle).resolve())}
        processors = [
            {"type": "PluginProcessor", "state": dict(blank, unique_name=f"plugin{n}", plugin_state=state)}
            for n, state in zip(range(count), states or [b""] * count, strict=True)
        ]
        self.rate = rate
        self.engine = dawdreamer.RenderEngine.__new__(dawdreamer.RenderEngine)
        self.engine.__setstate__({"sample_rate": rate, "buffer_size": block, "processors": processors})
        self.plugins = [self.engine.get_processor(f"plugin{n}") for n in range(count)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.plugins, self.engine = [], None

    def set(self, setting: str) -> None:
        """Takes `[TRACK:]NAME=VALUE`. The plugin gets it with the next block that it plays."""
        match = re.fullmatch(r"(?:(\d+):)?(.+?)=(.+)", setting)
        if not match or int(match[1] or 0) >= len(self.plugins):
            raise SystemExit(f"{setting!r} is not [TRACK:]NAME=VALUE for one of {len(self.plugins)} tracks")
        track, name, value = match.groups()
        for plugin in self.plugins if track is None else [self.plugins[int(track)]]:
            parameter = next((p for p in plugin.get_parameters_description() if p["name"] == name), None)
            if parameter is None:
                raise SystemExit(f"no parameter named {name}")
            plugin.set_parameter(parameter["index"], normalized(plugin, parameter, value))

    def latencies(self) -> list[int]:
        return [plugin.get_latency_samples() for plugin in self.plugins]

    def play(self, tracks: Sequence[Signal]) -> list[Signal]:
        """Plays from the start. Each track is frames, or frames x channels, and comes back in the same shape.

        The latency taken out is the one reported at the end: audio from before it changed is out of place.
        """
        graph: list[tuple[object, list[str]]] = []
        for n, (plugin, track) in enumerate(zip(self.plugins, tracks, strict=True)):
            stereo = np.broadcast_to(track.reshape(len(track), -1), (len(track), 2))
            self.engine.remove_processor(f"track{n}")
            source = self.engine.make_playback_processor(f"track{n}", np.ascontiguousarray(stereo.T, np.float32))
            plugin.record = True
            graph += [(source, []), (plugin, [f"track{n}"])]
        self.engine.load_graph(graph)
        self.engine.render(max(map(len, tracks)) / self.rate + TAIL_SECONDS)
        return [
            plugin.get_audio()[: track.size // len(track), latency : latency + len(track)].T.reshape(track.shape)
            for plugin, latency, track in zip(self.plugins, self.latencies(), tracks, strict=True)
        ]

    def save(self) -> list[bytes]:
        """Each instance's state, as bytes."""
        return [plugin.__getstate__()["plugin_state"] for plugin in self.plugins]


def lock_in(state: bytes) -> dict[str, Any] | None:
    """The lock in one of `save`'s states, which JUCE has wrapped in a base 64 of its own."""
    digits = state.split(b"<IComponent>")[1].split(b"<")[0].split(b".", 1)[1]
    alphabet = f".{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+"
    sixes = np.unpackbits(
        np.array([[alphabet.index(chr(digit))] for digit in digits], np.uint8), axis=1, bitorder="little"
    )[:, :6]
    saved, _ = json.JSONDecoder().raw_decode(np.packbits(sixes, bitorder="little").tobytes().decode("latin-1"))
    lock: dict[str, Any] | None = json.loads(saved["fields"]["lock"])["lock"]
    return lock


def normalized(plugin: dawdreamer.PluginProcessor, parameter: dict[str, Any], value: str) -> float:
    """DawDreamer only takes 0 to 1, so this searches for the place where the plugin shows `value`."""
    index, steps = parameter["index"], int(parameter["numSteps"])

    def shown(place: float) -> str:
        plugin.set_parameter(index, place)
        return str(plugin.get_parameter_text(index))

    def edge(below: Callable[[float], bool]) -> float:
        low, high = 0.0, 1.0
        for _ in range(26):
            middle = (low + high) / 2
            low, high = (middle, high) if below(float(shown(middle).split()[0])) else (low, middle)
        return low

    if parameter["isDiscrete"]:
        texts = [shown(step / (steps - 1)) for step in range(steps)]
        for names in (texts, list(map(str, range(steps)))):
            if value in names:
                return names.index(value) / (steps - 1)
    elif re.fullmatch(r"-?\d+(\.\d+)?", value):
        place = (edge(lambda x: x < float(value)) + edge(lambda x: x <= float(value))) / 2
        if float(shown(place).split()[0]) == float(value):
            return place
    raise SystemExit(f"{parameter['name']} never shows {value!r}")
