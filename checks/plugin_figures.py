"""The scoreboard's scenes through the VST3 in DawDreamer: how soon it locks, and how deep it nulls."""

import json
import string
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from audio import with_noise
from dawdreamer_render import Host
from null import CASES, null_db, programme
from scenes import FAMILIES, Corpus, Scene
from score import build

from common import BUNDLE, CORPUS, RATE, REPORT_SEEDS, Signal, stereo

LATENCY_SECONDS = 0.1
# The host stores a plugin's state in base 64 with these digits, the lowest first.
STATE_DIGITS = f".{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+"


def host_with(rate: int, settings: dict[str, str]) -> Host:
    host = Host(BUNDLE, rate)
    for name, value in {"Look-ahead": "100 ms", **settings}.items():
        host.choose(name, value)
    return host


def first_sound(x: Signal) -> int:
    return int(np.argmax(np.abs(x) > 0.03 * np.abs(x).max()))


def saved_lock(host: Host) -> dict[str, Any] | None:
    with tempfile.TemporaryDirectory() as folder:
        host.plugin.save_state(f"{folder}/state")
        digits = Path(folder, "state").read_bytes().split(b"<IComponent>")[1].split(b"<")[0].split(b".", 1)[1]
    number = sum(STATE_DIGITS.index(chr(digit)) << 6 * place for place, digit in enumerate(digits))
    state, _ = json.JSONDecoder().raw_decode(number.to_bytes(len(digits), "little").decode("latin-1"))
    lock: dict[str, Any] | None = json.loads(state["fields"]["lock"])["lock"]
    return lock


def is_right(lock: dict[str, Any], scene: Scene) -> bool:
    on_time = abs(lock["delay_seconds"] * scene.rate - scene.delay) <= scene.tolerance
    return bool(on_time) and scene.inverted in (None, bool(lock["inverted"]))


def lock_times() -> None:
    print("| Family | Right locks | Wrong | By over 1 ms | None | Median seconds |\n|---|---|---|---|---|---|")
    for family in ("clean", "room", "drums", "bleed"):
        seconds, wrong, far, none = [], 0, 0, 0
        for seed, index in product(REPORT_SEEDS, range(36)):
            scene = build(FAMILIES[family], Corpus(CORPUS), index, seed)
            host = host_with(scene.rate, {"Align": "Lock"})
            output, lock = host.render(stereo(scene.reference), stereo(scene.main))[:, 0], saved_lock(host)
            changed = np.flatnonzero(output != scene.main[: len(output)].astype(np.float32))
            if lock is None or len(changed) == 0:
                none += 1
            elif not is_right(lock, scene):
                wrong += 1
                far += scene.delay is None or abs(lock["delay_seconds"] - scene.delay / scene.rate) > 0.001
            else:
                start = max(first_sound(scene.reference), first_sound(scene.main))
                seconds.append((changed[0] - start) / scene.rate + LATENCY_SECONDS)
        # A scene with no right lock counts as never.
        median = np.median(seconds + [np.inf] * (wrong + none))
        print(f"| {family} | {len(seconds)} | {wrong} | {far} | {none} | {median:.2f} |", flush=True)


def nulls() -> None:
    print("\n| Case | Median null | Worst |\n|---|---|---|")
    for name, (channel, flags, _) in CASES.items():
        settings = {
            "Align": "Follow" if "--follow" in flags else "Lock",
            "Phase": "On" if "--phase" in flags else "Off",
        }
        results = []
        for seed, index in product(REPORT_SEEDS, range(16)):
            rng = np.random.default_rng([seed, index])
            x = programme(Corpus(CORPUS), index, rng)
            output = host_with(RATE, settings).render(stereo(x), stereo(with_noise(channel(x, rng), 80, rng)))[:, 0]
            results.append(null_db(x, output))
        print(f"| {name} | {np.median(results):.1f} dB | {max(results):.1f} dB |", flush=True)


if __name__ == "__main__":
    lock_times()
    nulls()
