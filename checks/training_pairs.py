"""The pairs that Auto's weights are fitted on, with their truths. They are kept under the target folder.

Nothing that comes from the kit `HELD_OUT` is fitted on, so that it can say how the weights do on a kit that is new.
"""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Signal, delayed, with_noise
from kits import THIN, performances
from performances import Kit, Performance
from scenes import FAMILIES, Corpus, drum_scene
from score import build

import derived_kits
import odd_pairs
import simulated_kits
from common import CORPUS, HELD_OUT, TARGET


def fingerprint() -> str:
    """Of all that the pairs are made from, so that none is kept past a change to it."""
    own = ("common.py", "derived_kits.py", "odd_pairs.py", "simulated_kits.py", "training_pairs.py", "requirements.txt")
    scripts = [Path(__file__).with_name(name) for name in own] + sorted(Path(__file__).parent.glob("scoring/*.py"))
    recordings = [f"{path.relative_to(CORPUS)} {path.stat().st_size}" for path in sorted(CORPUS.rglob("*.*"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, scripts)) + "".join(recordings).encode()).hexdigest()[:16]


FOLDER = TARGET / f"training-{fingerprint()}"


def prepare() -> None:
    """Call it before any pair is made."""
    for stale in set(TARGET.glob("training-*")) - {FOLDER}:
        shutil.rmtree(stale)
    simulated_kits.add_patterns()


@dataclass
class Pair:
    family: str
    reference: str
    main: str
    rate_hz: int
    range_ms: int
    # The delays that are right, in samples. With none, the only right answer is no answer.
    span: tuple[float, float] | None
    inverted: bool | None = None
    # For a drum: its correlation with the reference at even steps over the span, if it is not inverted.
    fullness: list[float] = field(default_factory=list)

    def fullness_at(self, delay_samples: float, inverted: bool) -> float:
        assert self.span
        value = float(np.interp(delay_samples, np.linspace(*self.span, len(self.fullness)), self.fullness))
        return -value if inverted else value

    def is_near(self, delay_samples: float, slack_seconds: float) -> bool:
        slack = slack_seconds * self.rate_hz
        return self.span is not None and self.span[0] - slack <= delay_samples <= self.span[1] + slack

    def is_right(self, delay_samples: float, inverted: bool | None, slack_seconds: float) -> bool:
        """With no slack, as the scoreboards judge it."""
        if self.fullness:
            return self.is_near(delay_samples, 0) and self.fullness_at(delay_samples, bool(inverted)) >= THIN
        return self.is_near(delay_samples, slack_seconds) and self.inverted in (None, bool(inverted))


def saved(path: Path, samples: Signal, rate_hz: int) -> str:
    sf.write(path, samples, rate_hz, "PCM_24")
    return str(path)


def scenes(folder: Path, seed: int) -> Iterator[Pair]:
    for name, family in FAMILIES.items():
        if name == "drums":
            continue  # They are the held-out kit's.
        # Other indices pair other sources.
        for index in range(36 * (seed - 1), 36 * seed):
            scene = build(family, Corpus(CORPUS), index, seed)
            reference = saved(folder / f"{name}-{index}.reference.wav", scene.reference, scene.rate)
            main = saved(folder / f"{name}-{index}.main.wav", scene.main, scene.rate)
            # One room's direct sound peaks 0.21 ms after its start, and three of another's microphones are inverted.
            tolerance = scene.tolerance * (1.25 if "rostock" in scene.label else 1)
            inverted = None if name == "room" and "dechorate" in scene.label else scene.inverted
            span = None if scene.delay is None else (scene.delay - tolerance, scene.delay + tolerance)
            yield Pair(name, reference, main, scene.rate, scene.range_ms, span, inverted)


def close_microphones(folder: Path, family: str, played: Iterator[Performance]) -> Iterator[Pair]:
    """Each performance also gives one unrelated pair: a close microphone and the overhead of the performance before."""
    earlier = None
    for number, performance in enumerate(played):
        stem = f"{number}.{performance.label}"
        reference = saved(folder / f"{stem}.wav", performance.tracks[performance.reference], RATE)
        pairs = []
        for microphone, truth in performance.truths.items():
            main = saved(folder / f"{stem}.{microphone}.wav", performance.tracks[microphone], RATE)
            earliest, latest = truth.span()
            fullness = [truth.fullness(delay, False) for delay in np.linspace(earliest, latest, 32)]
            pairs.append(Pair(f"{family} {truth.piece.rstrip('123')}", reference, main, RATE, 100, truth.span()))
            pairs[-1].fullness = fullness
        yield from pairs
        if earlier and pairs:
            yield Pair("other take", earlier, pairs[number % len(pairs)].main, RATE, 100, None)
        earlier = reference


def fitted_on(kits: list[Path]) -> list[Path]:
    return [kit for kit in kits if not kit.name.startswith(HELD_OUT)]


def kits(folder: Path, seed: int) -> Iterator[Pair]:
    return close_microphones(folder, "kit", performances(fitted_on(sorted(CORPUS.glob("kits/*"))), seed, 2))


def other_kits(folder: Path, seed: int) -> Iterator[Pair]:
    return close_microphones(folder, "derived", performances(fitted_on(derived_kits.make(FOLDER, 20, seed)), seed, 1))


def simulated(folder: Path, seed: int) -> Iterator[Pair]:
    return close_microphones(folder, "simulated", performances(simulated_kits.make(FOLDER, 24, seed), seed, 1))


def first_arrivals(folder: Path, seed: int) -> Iterator[Pair]:
    """Short grooves and solos as the scenes' drums are, against an overhead or a room, but on the other kits."""
    rng = np.random.default_rng(seed)
    real = 8 * [CORPUS / "kits/gogodze"] + sorted(CORPUS.glob("kits/snare_*"))
    made = fitted_on(derived_kits.make(FOLDER, 20, seed)) + simulated_kits.make(FOLDER, 24, seed)
    for index, kit in enumerate(2 * [Kit(path) for path in real + made]):
        close = str(rng.choice([mic for mic, piece in kit.own.items() if piece.startswith(("snare", "tom", "hihat"))]))
        far = str(rng.choice([mic for mic in kit.microphones if mic not in kit.own]))
        piece = kit.own[close]
        with tempfile.TemporaryDirectory() as takes:
            # The scene knows one tom, under that name.
            played = {"kick": "kick", "snare": "snare", "hihat": "hihat", "tom": piece if "tom" in piece else "tom1"}
            for name, its_piece in played.items():
                for number, take in enumerate(kit.takes.get(its_piece, [])):
                    (Path(takes) / f"{name}_{number}").symlink_to(take)
            scene = drum_scene(Path(takes), (piece.rstrip("123"), close, far), bool(rng.integers(2)), rng)
        reference = saved(folder / f"{index}.reference.wav", scene.reference, scene.rate)
        main = saved(folder / f"{index}.main.wav", scene.main, scene.rate)
        assert scene.delay is not None
        span = (scene.delay - scene.tolerance, scene.delay + scene.tolerance)
        yield Pair("first arrival", reference, main, scene.rate, scene.range_ms, span)


def held_out(folder: Path, seed: int) -> Iterator[Pair]:
    return close_microphones(folder, "held out", performances([CORPUS / "kits" / HELD_OUT], seed, 2))


def beyond_range(folder: Path, seed: int) -> Iterator[Pair]:
    """Rhythmic music that is later than the range allows."""
    rng = np.random.default_rng(seed)
    for index in range(24):
        _, source = Corpus(CORPUS).source(index, RATE, rng, 10, ("loop", "electronic", "mix")[index % 3])
        source *= 0.2 / np.abs(source).max()
        delay_samples = rng.uniform(0.15, 0.75) * RATE * rng.choice([-1, 1])
        reference, main = (
            saved(folder / f"{index}.{side}.wav", with_noise(samples, 50, rng)[RATE:-RATE], RATE)
            for side, samples in enumerate((source, delayed(source, delay_samples)))
        )
        yield Pair("beyond range", reference, main, RATE, 100, (delay_samples - 1, delay_samples + 1), False)


def odd_sources(folder: Path, seed: int) -> Iterator[Pair]:
    rng = np.random.default_rng(seed)
    for index, make in enumerate(odd_pairs.MAKERS * 12):
        odd = make(Corpus(CORPUS), index, rng)
        reference = saved(folder / f"{index}.reference.wav", odd.reference * 0.5 / np.abs(odd.reference).max(), RATE)
        main = saved(folder / f"{index}.main.wav", odd.main * 0.5 / np.abs(odd.main).max(), RATE)
        delay, tolerance = odd.delay_samples, odd.tolerance_samples
        span = None if delay is None else (delay - tolerance, delay + tolerance)
        yield Pair(make.__name__, reference, main, RATE, 100, span, odd.inverted)


SETS = {
    make.__name__: make for make in (scenes, kits, other_kits, simulated, first_arrivals, beyond_range, odd_sources)
}


def pairs_of(name: str, seed: int) -> list[Pair]:
    folder = FOLDER / f"{name}-{seed}"
    index = folder / "pairs.json"
    if not index.exists():
        folder.mkdir(parents=True, exist_ok=True)
        index.write_text(json.dumps([asdict(pair) for pair in (SETS | {"held_out": held_out})[name](folder, seed)]))
    return [Pair(**fields) for fields in json.loads(index.read_text())]
