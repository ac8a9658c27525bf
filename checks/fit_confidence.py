"""Fits the weights of Auto's confidence, and writes them to src/estimate/weights.rs.

The command gives both methods' answers and cues at several times in each training pair. First each method's own odds
are fitted, then its odds beside the other's. A weight is held to the sign that its cue is meant to have, so that no
accident of the corpus can reward bad evidence. The waveform's cues depend a little on its weights: run it twice.
"""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from common import COMMAND
from training_pairs import SETS, Pair, pairs_of

SEEDS = (1, 2, 3)
WEIGHTS = Path(__file__).resolve().parents[1] / "src/estimate/weights.rs"
# As in auto.rs.
AGREEMENT_SECONDS = 0.0007
# What an answer from before the end of a pair counts. The plugin acts on those, and they are much alike.
EARLY_WEIGHT = 0.15
# Draws the weights towards zero, since other recordings will differ from these.
RIDGE = 0.15
FREE = {"arrival", "plain", "envelope", "base"}
AGAINST = {"rival", "rival_lobe", "width", "brevity", "opposed"}
FREE_BESIDE = {"crossed", "copy", "phat", "agreement"}

Cues = dict[str, float]


@dataclass
class Proposal:
    delay_seconds: float
    inverted: bool | None
    cues: Cues


@dataclass
class Look:
    pair: Pair
    weight: float
    proposals: dict[str, Proposal]

    def is_right(self, method: str) -> bool:
        proposal = self.proposals[method]
        return self.pair.is_right(proposal.delay_seconds * self.pair.rate_hz, bool(proposal.inverted))

    def has_the_arrival(self, method: str) -> bool:
        """Hits are no measure for a copy's last digits, and that is no doubt about which drum they found."""
        if method == "waveform" or self.pair.fullness:
            return self.is_right(method)
        return self.pair.is_near(self.proposals[method].delay_seconds * self.pair.rate_hz, AGREEMENT_SECONDS)


def looks_at(pair: Pair) -> list[Look]:
    line = [str(COMMAND), "measure", pair.reference, pair.main, "--range", f"{pair.range_ms}ms"]
    done = subprocess.run(line, env=os.environ | {"COINCIDE_PROPOSALS": "1"}, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise SystemExit(f"{line}: {done.stderr}")
    # An empty line ends the first pass, which heard the whole pair.
    rows = [json.loads(row) for row in done.stderr.split("\n\n")[0].splitlines() if row.startswith("{")]
    return [
        Look(pair, 1 if row is rows[-1] else EARLY_WEIGHT, {name: Proposal(**one) for name, one in row.items() if one})
        for row in rows
    ]


def fit(rows: list[tuple[Cues, bool, float]], free: set[str]) -> Cues:
    names = list(rows[0][0])
    cues = np.array([[row[0][name] for name in names] for row in rows])
    right, counts = (np.array([row[column] for row in rows], dtype=float) for column in (1, 2))
    ridge = np.array([0.01 if name in FREE else RIDGE for name in names])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = cues @ weights
        value = counts @ (np.logaddexp(0, odds) - right * odds) + ridge @ weights**2
        return value, cues.T @ (counts * (1 / (1 + np.exp(-odds)) - right)) + 2 * ridge * weights

    bounds = [(None, None) if name in free else (None, 0) if name in AGAINST else (0, None) for name in names]
    best = minimize(loss, np.zeros(len(names)), jac=True, bounds=bounds).x
    return {name: round(float(weight), 3) for name, weight in zip(names, best, strict=True)}


def log_odds(cues: Cues, weights: Cues) -> float:
    return sum(cues[name] * weight for name, weight in weights.items())


def joint_cues(look: Look, method: str, alone: dict[str, Cues]) -> Cues:
    """As `Contender::weighed` makes them."""
    own = look.proposals[method]
    cues = {"base": 1.0, "own": log_odds(own.cues, alone[method]), "seconded": 0.0, "opposed": 0.0, "crossed": 0.0}
    for name, other in look.proposals.items():
        if name != method:
            is_near = abs(other.delay_seconds - own.delay_seconds) < AGREEMENT_SECONDS
            is_crossed = None not in (own.inverted, other.inverted) and own.inverted != other.inverted
            relation = "opposed" if not is_near else "crossed" if is_crossed else "seconded"
            cues[relation] = float(np.logaddexp(0, log_odds(other.cues, alone[name])))
    waveform = look.proposals.get("waveform")
    return cues | {name: waveform.cues[name] if waveform else 0.0 for name in ("copy", "phat", "agreement")}


def fit_all(looks: list[Look]) -> tuple[dict[str, Cues], dict[str, Cues]]:
    having = {method: [look for look in looks if method in look.proposals] for method in ("waveform", "hits")}
    alone = {
        method: fit([(look.proposals[method].cues, look.has_the_arrival(method), look.weight) for look in its], FREE)
        for method, its in having.items()
    }
    beside = {
        method: fit([(joint_cues(one, method, alone), one.is_right(method), one.weight) for one in its], FREE | FREE_BESIDE)
        for method, its in having.items()
    }
    return alone, beside


def write(alone: dict[str, Cues], beside: dict[str, Cues], pairs: int) -> None:
    def constant(name: str, kind: str, weights: Cues) -> str:
        fields = "".join(f"    {cue}: {weight + 0.0},\n" for cue, weight in weights.items())
        return f"\npub const {name}: {kind} = {kind} {{\n{fields}}};\n"

    WEIGHTS.write_text(
        f"//! Written by `checks/fit_confidence.py`, from {pairs} pairs. `confidence.rs` says what each cue is.\n"
        "#![allow(clippy::approx_constant)]\n\n"
        "use super::confidence::{HitCues, JointCues, WaveformCues};\n"
        + constant("WAVEFORM", "WaveformCues", alone["waveform"])
        + constant("HITS", "HitCues", alone["hits"])
        + constant("WAVEFORM_BESIDE_HITS", "JointCues", beside["waveform"])
        + constant("HITS_BESIDE_WAVEFORM", "JointCues", beside["hits"])
    )
    subprocess.run(["rustfmt", "--edition", "2024", str(WEIGHTS)], check=True)


def all_looks(pairs: list[Pair]) -> list[Look]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return [look for looks in pool.map(looks_at, pairs) for look in looks]


if __name__ == "__main__":
    training = [pair for seed in SEEDS for name in SETS for pair in pairs_of(name, seed)]
    write(*fit_all(all_looks(training)), len(training))
    print(f"Wrote {WEIGHTS}")
