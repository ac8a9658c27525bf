"""The bundled VST3 in DawDreamer, pedalboard and Ardour."""

import ardour_tracks
import kits
import numpy as np
import pedalboard
from ardour_bounce import bounce
from audio import delayed, delayed_by_curve
from dawdreamer_render import Host
from kits_in_host import correction
from performances import Kit, perform

from common import BUNDLE, CORPUS, RATE, Signal, null_db, recording, require, stereo

DELAYS = (-1234.37, 777.71)
# On a loaded machine up to one export in eight is this much off, with or without a plugin.
SLIP_SAMPLES = 16
SLIP_TRIES = 5


def locking_host(look_ahead: str, block: int = 512, align: str = "Lock") -> Host:
    host = Host(BUNDLE, RATE, block)
    host.choose("Align", align)
    host.choose("Look-ahead", look_ahead)
    return host


def in_dawdreamer(source: Signal) -> None:
    for delay in DELAYS:
        pair = stereo(source), stereo(-delayed(source, delay))
        small, large = (locking_host("100 ms", block).render(*pair) for block in (61, 1024))
        null = null_db(source, large[:, 0])
        require(null <= -50, f"DawDreamer, 100 ms, {delay} samples: {null:.1f} dB")
        require(np.array_equal(small, large), "DawDreamer: the same bits at blocks of 61 and 1024")
        host = locking_host("Fit")
        host.render(*pair)
        null = null_db(source, host.render(*pair)[:, 0])
        require(null <= -50, f"DawDreamer, Fit, {delay} samples: {null:.1f} dB")


def twelve_instances(source: Signal) -> None:
    host = Host(BUNDLE, RATE, 64)
    engine, align = (
        host.engine,
        next(p["index"] for p in host.plugin.get_parameters_description() if p["name"] == "Align"),
    )
    graph: list[tuple[object, list[str]]] = [
        (engine.make_playback_processor("reference", stereo(source).T.astype(np.float32)), [])
    ]
    plugins = [engine.make_plugin_processor(f"plugin{n}", str(BUNDLE)) for n in range(12)]
    for n, plugin in enumerate(plugins):
        track = stereo((-1) ** n * delayed(source, -100.3 * (n + 1))).T.astype(np.float32)
        plugin.set_parameter(align, 0.5)
        plugin.record = True
        graph += [(engine.make_playback_processor(f"main{n}", track), []), (plugin, [f"main{n}", "reference"])]
    engine.load_graph(graph)
    engine.render(len(source) / RATE)
    worst = max(null_db(source, plugin.get_audio()[0]) for plugin in plugins)
    require(worst <= -50, f"DawDreamer, twelve instances, each with its own delay: {worst:.1f} dB at worst")


def in_pedalboard(source: Signal) -> None:
    for channels in (1, 2):
        track = np.stack([source, source[::-1]][:channels]).astype(np.float32)
        output = pedalboard.load_plugin(str(BUNDLE))(track, RATE)
        require(np.array_equal(output, track), f"pedalboard: {channels} channel(s) pass unchanged")


def bounced_null_db(reference: Signal, main: Signal, settings: list[str]) -> float:
    """Audio is frames x channels, and the first channel is judged. An export that has slipped is made again."""
    for _ in range(SLIP_TRIES):
        wanted, output = reference[:, 0], bounce(BUNDLE, reference, main, settings)[:, 0]
        null = null_db(wanted, output)
        if null <= min(null_db(wanted, output[SLIP_SAMPLES:]), null_db(wanted[SLIP_SAMPLES:], output)):
            break
        print(f"       The export is about {SLIP_SAMPLES} samples off", flush=True)
    return null


def in_ardour(source: Signal) -> None:
    # The values are the indices of Lock, Follow, Fit and 100 ms.
    for name, settings in (("100 ms", ["Align=1", "Look-ahead=3"]), ("Fit", ["Align=1", "Look-ahead=0"])):
        for delay, channels in zip(DELAYS, (1, 2), strict=True):
            reference, main = (stereo(x)[:, :channels] for x in (source, -delayed(source, delay)))
            null = bounced_null_db(reference, main, settings)
            require(null <= -50, f"Ardour, {name}, {channels} channel(s), {delay} samples: {null:.1f} dB")
    main = delayed_by_curve(source, 500 + 1e-4 * np.arange(len(source)))
    null = bounced_null_db(stereo(source), stereo(main), ["Align=2", "Look-ahead=0"])
    require(null <= -35, f"Ardour, Follow with Fit, a drifting clock: {null:.1f} dB")


def kit_in_ardour(look_ahead: int) -> None:
    """Two plays and a reopening. The stems are judged as the kit scoreboard judges."""
    performance = perform(Kit(CORPUS / "kits/muldjord"), "rock", np.random.default_rng(1))
    mics, tracks = list(performance.tracks), list(performance.tracks.values())
    reference = mics.index(performance.reference)
    # The values are the indices of A, Reference and Lock.
    settings = ["Group=1", f"Look-ahead={look_ahead}", f"{reference}:Role=1", "0:Align=1"]
    stems = ardour_tracks.render(BUNDLE, tracks, settings)
    taken = dict(zip(mics, map(correction, tracks, stems), strict=True))
    require(taken[performance.reference].delay == 0, "Ardour, a group: the reference stays")
    verdicts = {mic: kits.verdict(truth, taken[mic]) for mic, truth in performance.truths.items()}
    require(set(verdicts.values()) == {"right"}, f"Ardour, a group, look-ahead {look_ahead}: {verdicts}")


if __name__ == "__main__":
    music = recording("mix_folk_fishin", 10)
    for check in (in_dawdreamer, twelve_instances, in_pedalboard, in_ardour):
        check(music)
    # Fit, and 20 ms.
    kit_in_ardour(0)
    kit_in_ardour(2)
