"""Fits the weights of Auto's confidence, and writes them to core/src/estimate/weights.rs.

The core's example `training_features` gives both methods' answers and features at several times in each training
pair. Each method's own odds are fitted, which steer the search, and then the odds of both together, which are reported.
The waveform's features depend a little on the weights that the example was built with.

It also prints how the network and plain regression do on the held-out kit.
"""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import regression
from common import FEATURE_PRINTER
from regression import Array, Example, Features, Network, Signs
from training_pairs import SETS, Pair, pairs_of

SEEDS = (1, 2)
# The odd sources are quick to make, and of many kinds.
MORE_ODD_SEEDS = (3, 4)
WEIGHTS = Path(__file__).resolve().parents[1] / "core/src/estimate/weights.rs"
METHODS = ("waveform", "hits")
# As in verdict.rs.
SAME_ATTACK_SECONDS = 0.0007
LEAST_CONFIDENCE = 0.6
# What an answer from before the end of a pair counts. The plugin acts on those, and they are much alike.
EARLY_WEIGHT = 0.15
# Such an answer is right if it has the right lobe: its last digits come later.
EARLY_SLACK_SECONDS = 0.00005
SIGNS = Signs(
    free={"arrival", "plain", "envelope", "base"},
    against={"rival", "rival_lobe", "width", "brevity", "periodicity", "background"},
)
RIDGE = 0.15
NETWORKS = 3
HIDDEN_UNITS = 8
HIDDEN_RIDGE = 0.6


@dataclass
class Proposal:
    delay_seconds: float
    inverted: bool | None
    features: Features


@dataclass
class Look:
    pair: Pair
    is_last: bool
    proposals: dict[str, Proposal]
    joint: Features

    def weight(self, method: str) -> float:
        return (1 if self.is_last else EARLY_WEIGHT) * (method in self.proposals)

    def is_right(self, method: str) -> bool:
        if not (proposal := self.proposals.get(method)):
            return False
        slack_seconds = 0 if self.is_last or method == "hits" else EARLY_SLACK_SECONDS
        return self.pair.is_right(proposal.delay_seconds * self.pair.rate_hz, proposal.inverted, slack_seconds)

    def can_be_judged(self) -> bool:
        """An answer beyond the range is refused at any odds. One for a neighbour that so far plays alone is right."""
        if not (waveform := self.proposals.get("waveform")) or self.is_right("waveform"):
            return True
        hears_neighbour = self.pair.family == "bleed" and not self.is_last and waveform.features["copy"] == 1
        return not hears_neighbour and abs(waveform.delay_seconds) <= self.pair.range_ms / 1000

    def has_the_arrival(self, method: str) -> bool:
        """Hits are no measure for a copy's last digits, and that is no doubt about which drum they found."""
        if method == "waveform" or self.pair.fullness:
            return self.is_right(method)
        return self.pair.is_near(self.proposals[method].delay_seconds * self.pair.rate_hz, SAME_ATTACK_SECONDS)


def looks_at(pair: Pair) -> list[Look]:
    line = [str(FEATURE_PRINTER), "pair", str(pair.range_ms / 1000), pair.reference, pair.main]
    rows = json.loads(subprocess.check_output(line))
    if pair.span and min(map(abs, pair.span)) > pair.range_ms * pair.rate_hz / 1000:
        # Until the true delay has been heard nothing can tell, and the answer is withdrawn then.
        rows = rows[-1:]
    looks = [
        Look(pair, row is rows[-1], {name: Proposal(**row[name]) for name in METHODS if row[name]}, row["joint"])
        for row in rows
    ]
    return [look for look in looks if look.can_be_judged()]


def all_looks(pairs: list[Pair]) -> list[Look]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return [look for looks in pool.map(looks_at, pairs) for look in looks]


def fit_alone(looks: list[Look], method: str) -> Features:
    having = [look for look in looks if method in look.proposals]
    examples = [
        Example(look.proposals[method].features, look.has_the_arrival(method), look.weight(method)) for look in having
    ]
    return regression.logistic(examples, SIGNS, RIDGE)


def all_features(looks: list[Look]) -> Array:
    """In the order of `confidence.rs`."""
    columns = []
    for method in METHODS:
        rows = [list(look.proposals[method].features.values()) if method in look.proposals else [] for look in looks]
        nothing = [0.0] * max(map(len, rows))
        columns.append([row or nothing for row in rows])
    return np.hstack([*columns, [list(look.joint.values()) for look in looks]])


def fit_together(looks: list[Look], units: int) -> Network:
    holds = np.array([[look.is_right(method) for method in METHODS] for look in looks], dtype=float)
    counts = np.array([[look.weight(method) for method in METHODS] for look in looks], dtype=float)
    features = all_features(looks)
    fits = [regression.network(features, holds, counts, units, HIDDEN_RIDGE, seed) for seed in range(NETWORKS)]
    return regression.mean_of(fits)


def print_held_out(name: str, model: Network, looks: list[Look]) -> None:
    """The likelier method's answer at the end of each pair, as `auto.rs` takes it."""
    last = [look for look in looks if look.is_last and look.proposals]
    has_answer = np.array([[method in look.proposals for method in METHODS] for look in last])
    odds = np.where(has_answer, model.odds(all_features(last)), -np.inf)
    is_right = np.array([look.is_right(METHODS[best]) for look, best in zip(last, odds.argmax(1), strict=True)])
    stated = odds.max(1)
    is_given = stated > np.log(LEAST_CONFIDENCE / (1 - LEAST_CONFIDENCE))
    loss = np.mean(np.logaddexp(0, stated) - is_right * stated)
    print(f"{name}: {sum(is_given & is_right)} right, {sum(is_given & ~is_right)} wrong; log loss {loss:.3f}")


def write(looks: list[Look], held_out: list[Look]) -> None:
    def listed(weights: Array) -> str:
        return str([round(float(weight), 3) + 0.0 for weight in weights])

    # Partly shared pairs make it trust real microphones, but also a held note in a room, so half is without them.
    others = [look for look in looks if look.pair.family != "partly_shared"]
    joint = regression.mean_of([fit_together(some, HIDDEN_UNITS) for some in (looks, others)])
    print_held_out("network", joint, held_out)
    print_held_out("regression", fit_together(looks, 0), held_out)
    units = "".join(
        f"HiddenUnit {{ weights: {listed(weights)}, adds: Odds {{ waveform: {waveform:.3f}, hits: {hits:.3f} }} }},"
        for weights, (waveform, hits) in zip(joint.into_hidden.T, joint.from_hidden, strict=True)
    )
    direct = "".join(f"{method}: {listed(weights)}," for method, weights in zip(METHODS, joint.direct.T, strict=True))
    pairs = sum(look.is_last for look in looks)
    regression.write_rust(
        WEIGHTS,
        f"Written by `checks/fit_confidence.py`, from {pairs} pairs. `confidence.rs` says what each feature is.",
        "use super::confidence::{HiddenUnit, HitFeatures, Network, Odds, WaveformFeatures};\n"
        + regression.constant("WAVEFORM", "WaveformFeatures", fit_alone(looks, "waveform"))
        + regression.constant("HITS", "HitFeatures", fit_alone(looks, "hits"))
        + f"\npub const JOINT: Network = Network {{ {direct} hidden: &[{units}] }};\n",
    )


def main() -> None:
    fitted = [pair for seed in SEEDS for name in SETS for pair in pairs_of(name, seed)]
    fitted += [pair for seed in MORE_ODD_SEEDS for pair in pairs_of("odd_sources", seed)]
    write(all_looks(fitted), all_looks([pair for seed in SEEDS for pair in pairs_of("held_out", seed)]))
