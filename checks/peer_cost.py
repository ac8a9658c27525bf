"""The VST3's cost in DawDreamer, against LSP Phase Detector's in the same run."""

import ctypes
import time
from dataclasses import dataclass
from statistics import median

import numpy as np
from audio import delayed, delayed_by_curve
from dawdreamer_render import Host
from lsp_peer import descriptor, detect
from performances import Kit, perform

from common import BUNDLE, CORPUS, RATE, Signal, debian_file, recording, stereo

SECONDS = 24
ROUNDS = 15


@dataclass
class Mode:
    name: str
    align: str
    sidechain: Signal
    track: Signal
    search_range: str = "100 ms"
    meters_run: str = "With the editor"
    relearns: bool = False

    def loaded_host(self) -> Host:
        host = Host(BUNDLE, RATE)
        settings = {"Align": self.align, "Range": self.search_range, "Meters run": self.meters_run}
        for parameter, value in (settings | {"Look-ahead": "100 ms"}).items():
            host.choose(parameter, value)
        host.render(stereo(self.sidechain), stereo(self.track))
        return host


def render_seconds(host: Host, relearns: bool) -> float:
    """The processor time of one render, without the loading of the audio."""
    for value in ("On", "Off") if relearns else ():
        host.choose("Relearn", value)
        host.engine.render(0.05)
    start = time.process_time()
    host.engine.render(SECONDS)
    return time.process_time() - start


def modes(reference: Signal, unrelated: Signal) -> list[Mode]:
    sway = 400 + 96 * np.sin(2 * np.pi * 0.2 * np.arange(len(reference)) / RATE)
    kit = perform(Kit(CORPUS / "kits/muldjord"), "rock", np.random.default_rng(1), SECONDS)
    overhead, copy = kit.tracks[kit.reference], delayed(reference, 123.4)
    return [
        Mode("Off: the host's own cost", "Off", reference, unrelated),
        Mode("Meters run Always, window closed", "Off", reference, unrelated, meters_run="Always"),
        Mode("Locked", "Lock", reference, copy),
        Mode("Listening and Refining on a kit", "Lock", overhead, kit.tracks["snare_top"], relearns=True),
        Mode("Listening to unrelated music, 100 ms", "Lock", reference, unrelated, relearns=True),
        Mode("Listening to unrelated music, 2 s", "Lock", reference, unrelated, "2 s", relearns=True),
        Mode("Following a fixed delay", "Follow", reference, copy),
        Mode("Following a movement", "Follow", reference, delayed_by_curve(reference, sway)),
    ]


def main() -> None:
    reference, unrelated = recording("mix_folk_fishin", SECONDS), recording("guitar_acoustic", SECONDS)
    peer = descriptor(ctypes.CDLL(debian_file("lsp-plugins-ladspa", ".so")))
    hosts = [(mode, mode.loaded_host()) for mode in modes(reference, unrelated)]
    peer_times: list[float] = []
    times: dict[str, list[float]] = {mode.name: [] for mode, _ in hosts}
    # They take turns, so that a slow spell of the machine falls on all alike. The least time would favour a short run.
    for _ in range(ROUNDS):
        peer_times.append(detect(peer, reference, unrelated, RATE, 50)[1])
        for mode, host in hosts:
            times[mode.name].append(render_seconds(host, mode.relearns))
    peer_seconds = median(peer_times)
    print("\n| In DawDreamer, host included | Against LSP |\n|---|---|")
    for name, own_times in times.items():
        print(f"| {name} | 1/{peer_seconds / median(own_times):.1f} |")
    print(f"\nLSP Phase Detector takes {100 * peer_seconds / SECONDS:.2f} % of a core, at its range of 50 ms.")


if __name__ == "__main__":
    main()
