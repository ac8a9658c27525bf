"""Makes more kits from the corpus's: other distances, bleed, tunings, filters and compression.

The result is a corpus for `kits.py --corpus FOLDER`.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Rng, Signal, delayed, filtered, gain, load
from performances import Kit
from scipy import signal

from common import CORPUS

MILLISECOND = RATE / 1000


@dataclass
class Channel:
    """What an engineer did to one close microphone."""

    high_pass_hz: float | None
    low_pass_hz: float | None
    compressed: bool

    def apply(self, hit: Signal, loudest: float) -> Signal:
        if self.high_pass_hz:
            hit = filtered(hit, 2, self.high_pass_hz, "highpass", RATE)
        if self.low_pass_hz:
            hit = filtered(hit, 2, self.low_pass_hz, "lowpass", RATE)
        if self.compressed:
            level = filtered(np.abs(hit), 1, 25, "lowpass", RATE) / loudest
            hit = hit * np.maximum(level / 0.05, 1) ** -0.7
        return hit


def channel_for(piece: str, rng: Rng) -> Channel:
    is_drum = piece.startswith(("kick", "snare", "tom"))
    high_pass_hz = rng.uniform(30, 90) if is_drum else rng.uniform(150, 500)
    low_pass_hz = rng.uniform(120, 400) if piece == "kick" else rng.uniform(3000, 10000)
    return Channel(
        high_pass_hz if rng.random() < 0.3 else None,
        low_pass_hz if is_drum and rng.random() < 0.35 else None,
        is_drum and rng.random() < 0.3,
    )


def rest_toms(kit: Kit) -> None:
    """From now on nobody strikes them. Their microphones stay."""
    kit.takes = {piece: takes for piece, takes in kit.takes.items() if not piece.startswith("tom")}


def derive(kit: Kit, folder: Path, rng: Rng) -> None:
    """One in three has no bleed. In one in four, the room microphones stand in for the overheads."""
    rooms = [mic for mic in kit.microphones if mic not in kit.own and mic not in kit.overheads]
    overheads = rooms if rooms and rng.random() < 0.25 else kit.overheads
    bleed_db = -200.0 if rng.random() < 1 / 3 else rng.uniform(-10, 6)
    channels = {mic: channel_for(piece, rng) for mic, piece in kit.own.items()}
    height_ms = {mic: rng.uniform(0, 2.5) for mic in overheads}
    for piece, takes in kit.takes.items():
        tuning = int(rng.integers(85, 118))
        for mic in [*kit.own, *overheads]:
            is_bleed = mic in kit.own and not piece.startswith(kit.own[mic])
            # Bleed only ever moves later: a drum still reaches its own microphone first.
            moved_ms = rng.uniform(0, 1.2) if is_bleed or mic in overheads else 0.0
            level_db = bleed_db + rng.uniform(-4, 4) if is_bleed else rng.uniform(-2, 2)
            for take in takes:
                hit = signal.resample_poly(load(take / f"{mic}.flac", RATE)[:, 0], tuning, 100)
                hit = gain(level_db) * delayed(hit, round((moved_ms + height_ms.get(mic, 0.0)) * MILLISECOND))
                if mic in channels:
                    hit = channels[mic].apply(hit, max(np.abs(own).max() for own in kit.hits(kit.own[mic], mic)))
                (folder / take.name).mkdir(parents=True, exist_ok=True)
                sf.write(folder / take.name / f"{mic}.flac", 0.25 * hit, RATE, "PCM_24")
    styles = [str(style) for style in rng.permutation(kit.styles)[:2]]
    (folder / "kit.json").write_text(
        json.dumps({"own": kit.own, "overheads": overheads, "rooms": [], "styles": styles})
    )


def make(corpus: Path, count: int, seed: int) -> list[Path]:
    """The folders of `count` kits: of every four, two come from one whole kit, one from the other, one from a snare."""
    snares = sorted(CORPUS.glob("kits/snare_*"))
    folders = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        whole = [CORPUS / "kits" / name for name in ("gogodze", "muldjord", "gogodze")]
        origin = Kit([*whole, snares[rng.integers(len(snares))]][index % 4])
        folders.append(corpus / "kits" / f"{origin.name}_{seed}x{index}")
        if not (folders[-1] / "kit.json").exists():
            derive(origin, folders[-1], rng)
    return folders


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=24)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    make(options.folder, options.count, options.seed)
