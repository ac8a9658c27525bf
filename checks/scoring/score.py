"""Scores a delay estimator on scenes with known answers: right, refused, or wrong."""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import Signal, gain
from baselines import Answer
from scenes import Corpus, Scene

Estimator = Callable[[Scene], Answer]
Family = Callable[[Corpus, int, np.random.Generator], Scene]


def build(family: Family, corpus: Corpus, index: int, seed: int) -> Scene:
    """The scene, with each signal's peak somewhere between -30 and -3 dBFS."""
    rng = np.random.default_rng([seed, index, zlib.crc32(family.__name__.encode())])
    scene = family(corpus, index, rng)

    def levelled(x: Signal) -> Signal:
        return np.asarray(x * gain(rng.uniform(-30, -3)) / (np.abs(x).max() + 1e-30))

    scene.reference, scene.main = levelled(scene.reference), levelled(scene.main)
    return scene


def write(scene: Scene, stem: Path) -> list[str]:
    paths = [f"{stem}.reference.wav", f"{stem}.main.wav"]
    for path, x in zip(paths, (scene.reference, scene.main), strict=True):
        sf.write(path, x, scene.rate, "FLOAT")
    return paths


def measure_with(program: Path, scene: Scene) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        files = write(scene, Path(folder) / "scene")
        command = [str(program), "measure", *files, "--range", f"{scene.range_ms}ms", "--json"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    if done.returncode not in (0, 3):
        raise SystemExit(f"{scene.label}: exit {done.returncode}: {done.stderr.strip()}")
    report = json.loads(done.stdout)
    return None if report["delay_samples"] is None else (report["delay_samples"], bool(report["inverted"]))


def verdict(scene: Scene, answer: Answer) -> str:
    if answer is None:
        return "right" if scene.delay is None else "refused"
    near = scene.delay is not None and abs(answer[0] - scene.delay) <= scene.tolerance
    return "right" if near and scene.inverted in (None, answer[1]) else "wrong"


def run(
    estimators: dict[str, Estimator], families: dict[str, Family], corpus: Corpus, options: argparse.Namespace
) -> dict[str, Counter[str]]:
    """Prints a row of right/refused/wrong for each family, and returns each estimator's totals."""
    totals: dict[str, Counter[str]] = {name: Counter() for name in estimators}

    def row(title: str, counts: dict[str, Counter[str]]) -> None:
        cells = (f"{c['right']}/{c['refused']}/{c['wrong']}" for c in counts.values())
        print(f"{title:20}" + "".join(f"{cell:>15}" for cell in cells), flush=True)

    print(f"{'right/refused/wrong':20}" + "".join(f"{name:>15}" for name in estimators))
    for title, family in families.items():
        counts: dict[str, Counter[str]] = {name: Counter() for name in estimators}
        for index in range(options.count):
            scene = build(family, corpus, index, options.seed)
            for name, estimator in estimators.items():
                answer = estimator(scene)
                result = verdict(scene, answer)
                counts[name][result] += 1
                totals[name][result] += 1
                if result != "right" and options.misses and name == next(iter(estimators)):
                    options.misses.mkdir(parents=True, exist_ok=True)
                    write(scene, options.misses / f"{title}-{index}")
                    print(f"  {title}-{index} {scene.label}: {answer}, true {scene.delay}, {scene.inverted}")
        row(title, counts)
    row("all", totals)
    return totals
