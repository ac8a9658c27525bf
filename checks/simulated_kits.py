"""Builds kits that no one has recorded: synthesized drums, in a room with microphones placed as an engineer might.

They widen what the fits see, and are no measure of accuracy.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Rng, Signal, convolved, filtered, gain, rms
from performances import STEPS, STYLES

from derived_kits import channel_for

SOUND_METRES_PER_SECOND = 343
TIME = np.arange(int(0.8 * RATE)) / RATE
LEAD_SAMPLES = RATE // 200
TAKES = 3
UP = np.array([0.0, 0.0, 1.0])
FRONT = np.array([0.0, 1.0, 0.0])
# From the foot of the kick's beater, in metres.
PLACES = {
    "kick": (0.0, 0.15, 0.3),
    "snare": (-0.3, -0.15, 0.68),
    "tom1": (-0.15, 0.2, 0.88),
    "tom2": (0.2, 0.2, 0.88),
    "tom3": (0.5, -0.2, 0.62),
    "hihat": (-0.62, -0.1, 0.92),
    "ride": (0.62, 0.25, 1.05),
    "crash": (-0.45, 0.4, 1.3),
}
PITCHES_HZ = {"kick": (45, 75), "snare": (160, 290), "tom1": (120, 190), "tom2": (90, 135), "tom3": (60, 100)}
# Of a round membrane, against its lowest.
MODES = (1.0, 1.59, 2.14, 2.3, 2.65, 2.92, 3.5, 4.15)


def add_patterns(count: int = 12) -> None:
    """Gives the scoreboard's sequencer more to play than its six styles. It looks them up in its own table."""
    for index in range(count):
        rng = np.random.default_rng(index)
        strokes = {"kick": rng.integers(1, 7), "snare": rng.integers(1, 5), "ghost": rng.integers(0, 5)}
        pattern = {part: tuple(map(int, rng.choice(STEPS, hits, replace=False))) for part, hits in strokes.items()}
        timekeeper = str(rng.choice(["hihat", "hihat", "ride", "crash", "tom3"]))
        STYLES[f"pattern{index}"] = pattern | {timekeeper: tuple(range(0, STEPS, int(rng.choice([1, 2, 2, 4]))))}


@dataclass
class Microphone:
    place: Signal
    aim: Signal
    # 0 hears all round, and 0.5 is a cardioid.
    directivity: float
    piece: str | None = None
    # What a shell, a blanket or a baffle takes from the other pieces.
    shielding_db: float = 0.0


@dataclass
class Room:
    size: Signal
    kit_at: Signal
    decay_seconds: float
    reflectance: float

    def response(self, source: Signal, microphone: Microphone, rng: Rng) -> Signal:
        """The mirror images in the nearest walls, then noise that dies away."""
        response, origin, ear = np.zeros(len(TIME)), self.kit_at + source, self.kit_at + microphone.place
        for walls in product(range(3), repeat=3):
            image = np.choose(walls, [origin, -origin, 2 * self.size - origin])
            metres = float(np.linalg.norm(image - ear))
            facing = float(1 - microphone.directivity * (1 - microphone.aim @ (image - ear) / metres))
            loss = (self.reflectance * rng.uniform(0.5, 1)) ** np.count_nonzero(walls)
            response[round(metres / SOUND_METRES_PER_SECOND * RATE)] += max(facing, 0.15) * loss / max(metres, 0.12)
        direct_seconds = np.linalg.norm(origin - ear) / SOUND_METRES_PER_SECOND
        growth = np.clip((TIME - direct_seconds - 0.002) / 0.015, 0, 1)
        tail = filtered(rng.standard_normal(len(TIME)), 1, 5000, "lowpass", RATE) * growth
        tail *= gain(-60) ** (TIME / self.decay_seconds)
        critical_metres = 0.1 * np.sqrt(np.prod(self.size) / self.decay_seconds)
        return np.asarray(response + tail / np.linalg.norm(tail) / critical_metres)


@dataclass
class Stroke:
    """The parts that reach each microphone in other proportions."""

    modes: list[Signal]
    click: Signal
    # The envelope of the wires or of a cymbal's wash, whose noise differs from place to place.
    wash: Signal


def strokes_of(piece: str, rng: Rng) -> list[Stroke]:
    is_cymbal = piece not in PITCHES_HZ
    pitch_hz = rng.uniform(*PITCHES_HZ.get(piece, (300, 600)))
    ring_seconds = rng.uniform(0.02, 0.09) if piece in ("kick", "snare", "hihat") else rng.uniform(0.08, 0.35)
    glide, rise_seconds = rng.uniform(0, 0.6), rng.uniform(0.0002, 0.003 if piece == "kick" else 0.001)
    overtones = rng.uniform(0.05, 0.6) * rng.uniform(0.2, 1, len(MODES))
    click_hz, click_gain = rng.uniform(1500, 9000), gain(rng.uniform(-22, -4) + 12 * is_cymbal)
    wash_gain = 1.0 if is_cymbal else rng.uniform(0.1, 0.4) * (piece == "snare")
    cycles = 2 * np.pi * pitch_hz * (TIME + glide * 0.02 * (1 - np.exp(-TIME / 0.02)))
    swell = 1 - np.exp(-TIME / rise_seconds)
    wash = wash_gain * (1 - np.exp(-TIME / rng.uniform(0.0005, 0.006))) * np.exp(-TIME / ring_seconds)

    def stroke() -> Stroke:
        sizes = [0.1 if is_cymbal else 1.0, *overtones[1:] * rng.uniform(0.5, 1.5, len(MODES) - 1)]
        modes = [
            -size * swell * np.sin(ratio * cycles) * np.exp(-TIME * ratio / ring_seconds)
            for size, ratio in zip(sizes, MODES, strict=True)
        ]
        click = filtered(rng.standard_normal(len(TIME)) * np.exp(-TIME / 0.003), 1, click_hz, "lowpass", RATE)
        return Stroke(modes, 2 * click_gain * click, wash)

    return [stroke() for _ in range(TAKES)]


def aimed(place: Signal, target: Signal, directivity: float, piece: str | None = None) -> Microphone:
    return Microphone(place, (target - place) / np.linalg.norm(target - place), directivity, piece)


def microphones_for(places: dict[str, Signal], rng: Rng) -> dict[str, Microphone]:
    def near(piece: str, offset: Signal) -> Microphone:
        return aimed(places[piece] + offset + rng.normal(0, 0.015, 3), places[piece], rng.uniform(0.4, 0.6), piece)

    found = {"kick": near("kick", rng.uniform(0.1, 0.3) * FRONT), "snare_top": near("snare", 0.07 * UP + 0.1 * FRONT)}
    found["kick"].shielding_db = rng.uniform(4, 14)
    optional = {
        "kick_out": near("kick", rng.uniform(0.5, 0.9) * FRONT),
        "snare_bottom": near("snare", -rng.uniform(0.2, 0.3) * UP),
        "hihat": near("hihat", rng.uniform(0.1, 0.25) * UP),
        "ride": near("ride", rng.uniform(0.15, 0.3) * UP),
    }
    found |= {name: microphone for name, microphone in optional.items() if rng.random() < 0.45}
    if rng.random() < 0.8:
        found |= {piece: near(piece, 0.07 * UP + 0.1 * FRONT) for piece in places if piece.startswith("tom")}
    height, spread = rng.uniform(1.45, 2.2), rng.choice([0.02, 0.1, 0.45, 0.65])
    for side, sign in list({"l": -1, "r": 1}.items())[: rng.choice([1, 2], p=[0.3, 0.7])]:
        place = np.array([sign * spread, 0.1, height]) + rng.normal(0, 0.1 * spread, 3)
        found[f"oh_{side}"] = aimed(place, np.array([sign * 0.7, 0, 0.7]), 0.5)
    metres = rng.uniform(2, 4.5)
    for side, sign in list({"l": -1, "r": 1}.items())[: rng.integers(3)]:
        place = np.array([sign * rng.uniform(0.1, 1.2), metres, rng.uniform(0.5, 2)])
        found[f"room_{side}"] = aimed(place, places["snare"], rng.uniform(0, 0.5))
    return found


def heard(piece: str, place: Signal, strokes: list[Stroke], ear: Microphone, room: Room, rng: Rng) -> list[Signal]:
    """A head's two sides move the air in opposite ways, and its overtones have lobes."""
    towards = (ear.place - place) / np.linalg.norm(ear.place - place)
    side = float(towards @ (-FRONT if piece == "kick" else UP))
    lobes = [np.copysign(max(abs(side), 0.35), side), *rng.normal(0.3, 0.7, len(MODES) - 1)]
    is_own, is_under = ear.piece == piece, side < -0.6
    shadow_hz = 18000 if is_own or ear.piece is None and piece != "kick" else rng.uniform(1500, 9000)
    response = filtered(room.response(place, ear, rng), 1, shadow_hz, "lowpass", RATE)
    if not is_own:
        # Away from the drum its two heads cancel in the bass.
        response = filtered(response, 1, rng.uniform(30, 250), "highpass", RATE) * gain(-ear.shielding_db)
    wash_gain, wash_hz = (3.0 if is_under and piece == "snare" else 1.0), 1500 if piece == "snare" else 3000

    def sound(stroke: Stroke) -> Signal:
        wash = wash_gain * stroke.wash * filtered(rng.standard_normal(len(TIME)), 2, wash_hz, "highpass", RATE)
        dry = np.dot(lobes, stroke.modes) + stroke.click + wash
        return np.pad(convolved(dry, response) * np.minimum(1, 5 * TIME[::-1]), (LEAD_SAMPLES, 0))

    return [sound(stroke) for stroke in strokes]


def simulate(folder: Path, rng: Rng) -> None:
    """In a fifth the close microphones hear no bleed, and in a fifth much."""
    size = np.array([rng.uniform(4, 10), rng.uniform(6.5, 14), rng.uniform(2.5, 5)])
    kit_at = np.array([rng.uniform(1.5, size[0] - 1.5), rng.uniform(1, size[1] - 5), 0])
    room = Room(size, kit_at, rng.uniform(0.15, 0.9), rng.uniform(0.3, 0.85))
    places = {piece: np.array(place) + rng.normal(0, 0.04, 3) for piece, place in PLACES.items()}
    microphones = microphones_for(places, rng)
    bleed_db = rng.choice([-80, -6, 0, 0, 8])
    channels = {name: channel_for(one.piece, rng) for name, one in microphones.items() if one.piece}
    for piece, place in places.items():
        strokes = strokes_of(piece, rng)
        for name, microphone in microphones.items():
            is_bleed = microphone.piece not in (None, piece)
            for take, hit in enumerate(heard(piece, place, strokes, microphone, room, rng)):
                hit = 0.02 * gain(bleed_db * is_bleed) * hit
                hit = channels[name].apply(hit, 0.3) if name in channels else hit
                hit += gain(-70) * rms(hit) * rng.standard_normal(len(hit))
                (folder / f"{piece}_{take}").mkdir(parents=True, exist_ok=True)
                sf.write(folder / f"{piece}_{take}" / f"{name}.flac", hit, RATE, "PCM_24")
    facts = {
        "own": {name: microphone.piece for name, microphone in microphones.items() if microphone.piece},
        "overheads": [name for name in microphones if name.startswith("oh")],
        "rooms": [name for name in microphones if name.startswith("room")],
        "styles": [str(rng.choice(list(STYLES)))],
    }
    (folder / "kit.json").write_text(json.dumps(facts))


def make(corpus: Path, count: int, seed: int) -> list[Path]:
    folders = [corpus / "kits" / f"simulated_{seed}x{index}" for index in range(count)]
    missing = [index for index, folder in enumerate(folders) if not (folder / "kit.json").exists()]
    with ProcessPoolExecutor() as pool:
        rngs = [np.random.default_rng([seed, index]) for index in missing]
        list(pool.map(simulate, [folders[index] for index in missing], rngs))
    return folders
