"""What the checks share: where things are, and signals to test with."""

import io
import os
import subprocess
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from audio import RATE as RATE
from audio import Signal as Signal
from audio import load

# The published figures come from these. Nothing is fitted or tuned on them.
REPORT_SEEDS = (601, 602, 603)
# No weight of the confidence is fitted on this kit.
HELD_OUT = "muldjord"
TARGET = Path(os.environ["COINCIDE_TARGET"])
BUNDLE = TARGET / "bundled/Coincide.vst3"
COMMAND = TARGET / "release/coincide"
FEATURE_PRINTER = TARGET / "release/examples/training_features"
CORPUS = Path(os.environ["COINCIDE_CORPUS"])
HELD_OUT_CORPUS = TARGET / "held-out"


def recording(name: str, seconds: int) -> Signal:
    samples: Signal = load(CORPUS / "sources" / f"{name}.flac", RATE)[: seconds * RATE, 0]
    return 0.25 * samples / float(np.abs(samples).max())


def stereo(samples: Signal) -> Signal:
    return np.stack([samples, samples], axis=1)


def null_db(reference: Signal, aligned: Signal) -> float:
    """What is left of their difference over the second half, less its last 0.3 s."""
    length = min(len(reference), len(aligned))
    judged = slice(length // 2, length - RATE * 3 // 10)
    left = np.sum((aligned[judged] - reference[judged]) ** 2) / np.sum(reference[judged] ** 2)
    return float(10 * np.log10(left + 1e-20))


def require(holds: bool, claim: str) -> None:
    print(f"{'ok    ' if holds else 'FAILED'} {claim}", flush=True)
    if not holds:
        raise SystemExit(1)


@dataclass
class Outcome:
    printed: str
    has_passed: bool


def outcome_of(part: Callable[[], None]) -> Outcome:
    """The parts of a check run side by side, so each keeps its lines together."""
    with redirect_stdout(io.StringIO()) as printed:
        try:
            part()
        except SystemExit as failure:
            return Outcome(f"{printed.getvalue()}It ended with {failure}\n", False)
    return Outcome(printed.getvalue(), True)


def debian_file(package: str, ending: str) -> str:
    files = subprocess.run(["dpkg", "-L", package], capture_output=True, text=True, check=True).stdout.split()
    return next(file for file in files if file.endswith(ending))
