"""Scores `coincide align` by its audio: how far the result cancels against the reference."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Rng, Signal, delayed, delayed_by_curve, with_noise
from scenes import Corpus
from scipy import signal

SECONDS = 12
TIME = np.arange(RATE * SECONDS) / RATE


def fixed(x: Signal, rng: Rng) -> Signal:
    """An inverted copy, a fractional delay away."""
    return -delayed(x, rng.uniform(-2000, 2000))


def drift(x: Signal, rng: Rng) -> Signal:
    """A clock 100 ppm off."""
    return delayed_by_curve(x, rng.uniform(-500, 500) + rng.choice([-100e-6, 100e-6]) * RATE * TIME)


def sway(x: Signal, rng: Rng) -> Signal:
    """A source that moves 0.7 m each way every five seconds."""
    return delayed_by_curve(x, 400 + 0.002 * RATE * np.sin(2 * np.pi * (0.2 * TIME + rng.random())))


def jump(x: Signal, rng: Rng) -> Signal:
    """An interface that slips by 256 samples, a second before the judged half."""
    start = rng.uniform(200, 900)
    return np.where(TIME < SECONDS / 2 - 1, delayed(x, start), delayed(x, start + 256))


def all_pass(x: Signal, rng: Rng) -> Signal:
    """Two second-order all-pass filters, which no delay undoes."""
    for hertz in (rng.uniform(120, 400), rng.uniform(900, 3000)):
        poles = signal.butter(2, hertz, fs=RATE)[1]
        x = signal.lfilter(poles[::-1], poles, x)
    return delayed(x, rng.uniform(-500, 500))


# The channel, the flags that it needs, and the goal for the median null in dB.
CASES: dict[str, tuple[Callable[[Signal, Rng], Signal], list[str], int]] = {
    "fixed": (fixed, [], -75),
    "drift": (drift, ["--follow"], -55),
    "sway": (sway, ["--follow"], -35),
    "jump": (jump, ["--follow"], -60),
    "all_pass": (all_pass, ["--phase"], -35),
}


def null_db(reference: Signal, aligned: Signal) -> float:
    """What is left of their difference over the second half, less its last 0.2 s."""
    judged = slice(len(aligned) // 2, len(aligned) - RATE // 5)
    return float(
        10 * np.log10(np.sum((aligned[judged] - reference[judged]) ** 2) / np.sum(reference[judged] ** 2) + 1e-20)
    )


def programme(corpus: Corpus, index: int, rng: Rng) -> Signal:
    """A source that still plays in the judged half."""
    paths = sorted(corpus.folder.glob("sources/*"))
    long_enough = [i for i, path in enumerate(paths) if sf.info(path).duration >= 8]
    x = corpus.source(long_enough[index % len(long_enough)], RATE, rng, SECONDS)[1]
    return np.asarray(0.25 * x / np.abs(x).max())


def align_with(program: Path, reference: Signal, main: Signal, flags: list[str]) -> Signal:
    """The aligned audio, or `main` itself where the program finds no delay."""
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{name}.wav" for name in ("reference", "main", "out")]
        sf.write(files[0], reference, RATE, "FLOAT")
        sf.write(files[1], main, RATE, "FLOAT")
        command = [str(program), "align", *files[:2], "-o", files[2], "--range", "100ms", *flags]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        if done.returncode not in (0, 3):
            raise SystemExit(f"exit {done.returncode}: {done.stderr.strip()}")
        return sf.read(files[2])[0] if done.returncode == 0 else main


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the coincide binary")
    parser.add_argument("--case", action="append", choices=CASES, help="only this case (may be repeated)")
    parser.add_argument("--count", type=int, default=16, help="sources for each case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--corpus", type=Path, required=True)
    options = parser.parse_args()
    short = []
    for name in options.case or CASES:
        channel, flags, goal = CASES[name]
        nulls = []
        for index in range(options.count):
            rng = np.random.default_rng([options.seed, index])
            x = programme(Corpus(options.corpus), index, rng)
            aligned = align_with(options.program.resolve(), x, with_noise(channel(x, rng), 80, rng), flags)
            nulls.append(null_db(x, aligned))
        print(f"{name:10} median {np.median(nulls):6.1f} dB, worst {max(nulls):6.1f} dB, goal {goal} dB", flush=True)
        if np.median(nulls) > goal:
            short.append(f"{name} {np.median(nulls):.1f} dB")
    if short:
        raise SystemExit("short of the goal: " + ", ".join(short))


if __name__ == "__main__":
    main()
