"""The scoreboard's scenes through the VST3 in DawDreamer: how soon it locks, and how deep it nulls."""

import numpy as np
from audio import with_noise
from dawdreamer_render import Host
from null import CASES, null_db, programme
from scenes import FAMILIES, Corpus
from scipy.signal.windows import tukey
from score import build

from common import BUNDLE, CORPUS, RATE, Signal, stereo

SEED = 301
LATENCY_SECONDS = 0.1


def host_with(rate: int, settings: dict[str, str]) -> Host:
    host = Host(BUNDLE, rate)
    for name, value in {"Look-ahead": "100 ms", **settings}.items():
        host.choose(name, value)
    return host


def first_sound(x: Signal) -> int:
    return int(np.argmax(np.abs(x) > 0.03 * np.abs(x).max()))


def delay_taken_out(output: Signal, main: Signal) -> float:
    """From the whitened correlation of the output's last second with the input, within the range at any rate."""
    size = 2 * len(main)
    # Hard edges would match one another better than a dull signal matches itself.
    tail = output * np.pad(np.hanning(RATE), (len(output) - RATE, 0))
    cross = np.fft.rfft(main * tukey(len(main), 0.02), size) * np.fft.rfft(tail, size).conj()
    curve = np.fft.irfft(cross / (np.abs(cross) + 1e-20), size)
    lags = np.arange(-RATE // 5, RATE // 5)
    return int(lags[np.argmax(np.abs(curve[lags]))])


def lock_times() -> None:
    print("| Family | Right locks | Wrong | None | Median seconds to a right lock |\n|---|---|---|---|---|")
    for family in ("clean", "room", "drums", "bleed"):
        seconds, wrong, none = [], 0, 0
        for index in range(36):
            scene = build(FAMILIES[family], Corpus(CORPUS), index, SEED)
            output = host_with(scene.rate, {"Align": "Lock"}).render(stereo(scene.reference), stereo(scene.main))[:, 0]
            changed = np.flatnonzero(output != scene.main[: len(output)].astype(np.float32))
            if len(changed) == 0:
                none += 1
            elif abs(delay_taken_out(output, scene.main) - scene.delay) > scene.tolerance + 0.5:
                wrong += 1
            else:
                start = max(first_sound(scene.reference), first_sound(scene.main))
                seconds.append((changed[0] - start) / scene.rate + LATENCY_SECONDS)
        # A scene with no right lock counts as never.
        median = np.median(seconds + [np.inf] * (wrong + none))
        print(f"| {family} | {len(seconds)} | {wrong} | {none} | {median:.2f} |", flush=True)


def nulls() -> None:
    print("\n| Case | Median null | Worst |\n|---|---|---|")
    for name, (channel, flags, _) in CASES.items():
        settings = {
            "Align": "Follow" if "--follow" in flags else "Lock",
            "Phase": "On" if "--phase" in flags else "Off",
        }
        results = []
        for index in range(16):
            rng = np.random.default_rng([SEED, index])
            x = programme(Corpus(CORPUS), index, rng)
            output = host_with(RATE, settings).render(stereo(x), stereo(with_noise(channel(x, rng), 80, rng)))[:, 0]
            results.append(null_db(x, output))
        print(f"| {name} | {np.median(results):.1f} dB | {max(results):.1f} dB |", flush=True)


if __name__ == "__main__":
    lock_times()
    nulls()
