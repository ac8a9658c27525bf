"""The VST3's cost in DawDreamer, against LSP Phase Detector's in the same run."""

import ctypes
import time

import numpy as np
from audio import delayed, delayed_by_curve
from dawdreamer_render import Host
from lsp_peer import descriptor, detect
from performances import Kit, perform

from common import BUNDLE, CORPUS, RATE, Signal, debian_file, recording, stereo

SECONDS = 24
RUNS = 7


def render_seconds(host: Host, reference: Signal, main: Signal, relearns: bool) -> float:
    """The least processor time of a few renders, without the loading of the audio."""
    host.render(stereo(reference), stereo(main))
    times = []
    for _ in range(RUNS):
        for value in ("On", "Off") if relearns else ():
            host.choose("Relearn", value)
            host.engine.render(0.05)
        start = time.process_time()
        host.engine.render(SECONDS)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    reference, unrelated = recording("mix_folk_fishin", SECONDS), recording("guitar_acoustic", SECONDS)
    peer = descriptor(ctypes.CDLL(debian_file("lsp-plugins-ladspa", ".so")))
    peer_seconds = min(detect(peer, reference, unrelated, RATE, 50)[1] for _ in range(RUNS))
    sway = 400 + 96 * np.sin(2 * np.pi * 0.2 * np.arange(len(reference)) / RATE)
    kit = perform(Kit(CORPUS / "kits/muldjord"), "rock", np.random.default_rng(1), SECONDS)
    overhead, snare = kit.tracks[kit.reference], kit.tracks["snare_top"]
    modes = [
        ("Off: the host's own cost", "Off", "100 ms", reference, unrelated),
        ("Meters run Always, window closed", "Off", "100 ms", reference, unrelated),
        ("Locked", "Lock", "100 ms", reference, delayed(reference, 123.4)),
        ("Listening and Refining on a kit", "Lock", "100 ms", overhead, snare),
        ("Listening to unrelated music, 100 ms", "Lock", "100 ms", reference, unrelated),
        ("Listening to unrelated music, 2 s", "Lock", "2 s", reference, unrelated),
        ("Following a fixed delay", "Follow", "100 ms", reference, delayed(reference, 123.4)),
        ("Following a movement", "Follow", "100 ms", reference, delayed_by_curve(reference, sway)),
    ]
    print("\n| In DawDreamer, host included | Share of a core | Against LSP |\n|---|---|---|")
    print(f"| LSP Phase Detector, 50 ms | {100 * peer_seconds / SECONDS:.3f} % | |")
    for name, align, search_range, sidechain, track in modes:
        host = Host(BUNDLE, RATE)
        for parameter, value in (("Align", align), ("Range", search_range), ("Look-ahead", "100 ms")):
            host.choose(parameter, value)
        host.choose("Meters run", "Always" if name.startswith("Meters") else "With the editor")
        seconds = render_seconds(host, sidechain, track, relearns=name.startswith("Listening"))
        print(f"| {name} | {100 * seconds / SECONDS:.3f} % | 1/{peer_seconds / seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
