"""Fits the weights by which a group knows its overheads, and writes them to core/src/group/weights.rs.

Each performance is heard whole, and with some microphones left out. In some no tom is struck, in some a left and a
right microphone are one stereo track, and in some the drums are aligned already. It also prints how often weights from
the other kits choose an overhead in each.
"""

import json
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import RATE, Rng, delayed, rms
from performances import Kit, Performance, perform

import derived_kits
import regression
import simulated_kits
from common import CORPUS, FEATURE_PRINTER
from regression import Example, Features, Signs
from training_pairs import FOLDER

WEIGHTS = Path(__file__).resolve().parents[1] / "core/src/group/weights.rs"
SEED = 1
SECONDS = 16
STEREO_SHARE = 0.5
ALIGNED_SHARE = 0.3
MISSED_SHARE = 0.05
REFERENCE_SIGNS = Signs(free=set(), against={"lone_treble", "unevenness", "nearness", "distance", "crest"})
OVERHEAD_SIGNS = Signs(
    free={"base"},
    against={
        "shortfall",
        "other_colour",
        "other_balance",
        "dullness",
        "ownership",
        "nearness",
        "beside_pair",
    },
)
REFERENCE_RIDGE = 0.15
OVERHEAD_RIDGE = 0.3
# As in overheads.rs.
MOST_SHORTFALL = 12.0


@dataclass
class Take:
    origin: str
    reference: str
    references: dict[str, Example]
    overheads: dict[str, Example]


def takes_of(folder: Path, index: int) -> list[Take]:
    rng, kit = np.random.default_rng([SEED, index]), Kit(folder)
    if rng.random() < 1 / 3:
        derived_kits.rest_toms(kit)
    performance = perform(kit, str(rng.choice(kit.styles)), rng, SECONDS)
    if rng.random() < ALIGNED_SHARE:
        for mic, truth in performance.truths.items():
            performance.tracks[mic] = delayed(performance.tracks[mic], -round(np.mean(truth.span())))
    share = rng.uniform(0.5, 0.8)
    some = [mic for mic in performance.tracks if mic == performance.reference or rng.random() < share]
    return [take_of(kit, performance, kept, rng) for kept in (list(performance.tracks), some) if len(kept) > 1]


def take_of(kit: Kit, performance: Performance, kept: list[str], rng: Rng) -> Take:
    channels = {mic: [mic] for mic in kept}
    for pair in (["oh_l", "oh_r"], ["room_l", "room_r"]):
        if set(pair) <= set(kept) and rng.random() < STEREO_SHARE:
            pair.sort(key=lambda mic: mic != performance.reference)
            channels[pair[0]] += channels.pop(pair[1])
    kept = list(channels)
    with tempfile.TemporaryDirectory() as work:
        for mic, sides in channels.items():
            higher_ms = rng.uniform(-0.5, 1) if mic in kit.overheads else 0
            tracks = [delayed(performance.tracks[side], round(higher_ms * RATE / 1000)) for side in sides]
            sf.write(Path(work) / f"{mic}.wav", np.stack([0.02 * x / rms(x) for x in tracks], 1), RATE, "FLOAT")
        kept.sort(key=lambda mic: mic != performance.reference)
        printed = subprocess.check_output([str(FEATURE_PRINTER), "group", *(f"{work}/{mic}.wav" for mic in kept)])
    features = dict(zip(kept, json.loads(printed), strict=True))

    def examples(kind: str) -> dict[str, Example]:
        return {mic: Example(its[kind], mic in kit.overheads) for mic, its in features.items() if its[kind]}

    return Take(kit.name.split("_")[0], performance.reference, examples("reference"), examples("overhead"))


def all_takes() -> list[Take]:
    whole = [CORPUS / "kits" / name for name in ("gogodze", "muldjord")]
    folders = 24 * whole + 3 * sorted(CORPUS.glob("kits/snare_*")) + derived_kits.make(FOLDER, 20, SEED)
    folders += simulated_kits.make(FOLDER, 48, SEED)
    with ProcessPoolExecutor() as pool:
        return [take for takes in pool.map(takes_of, folders, range(len(folders))) for take in takes]


def fit_reference(takes: list[Take]) -> Features:
    """The contests leave the base open. It is set so that few kits are taken to have no overhead."""
    contests = [list(take.references.values()) for take in takes if take.reference in take.references]
    weights = regression.choice(contests, REFERENCE_SIGNS, REFERENCE_RIDGE) | {"base": 0.0}
    best = [max(regression.log_odds(one.features, weights) for one in contest if one.holds) for contest in contests]
    return weights | {"base": round(-float(np.quantile(best, MISSED_SHARE)), 3)}


def with_shortfalls(take: Take, weights: Features) -> list[Example]:
    """The program took that feature from the weights that it was built with, and these replace them."""
    odds = {mic: regression.log_odds(example.features, weights) for mic, example in take.references.items()}
    shortfalls = {mic: odds[take.reference] - own for mic, own in odds.items() if take.reference in odds}
    return [
        replace(
            one, features=one.features | {"shortfall": np.clip(shortfalls.get(mic, MOST_SHORTFALL), 0, MOST_SHORTFALL)}
        )
        for mic, one in take.overheads.items()
    ]


def fit_overhead(takes: list[Take], reference_weights: Features) -> Features:
    examples = [example for take in takes for example in with_shortfalls(take, reference_weights)]
    # An overhead that is missed and has no cymbal to be lined up for is left alone, which is the greater loss.
    examples = [replace(one, weight=2) if one.holds and one.features["ownership"] < 0 else one for one in examples]
    return regression.logistic(examples, OVERHEAD_SIGNS, OVERHEAD_RIDGE)


def print_held_out(takes: list[Take]) -> None:
    for origin in sorted({take.origin for take in takes}):
        weights = fit_reference([take for take in takes if take.origin != origin])
        contests = [take.references.values() for take in takes if take.origin == origin and take.references]
        scores = [[(regression.log_odds(one.features, weights), one.holds) for one in contest] for contest in contests]
        print(f"{origin}: an overhead in {sum(max(contest)[1] for contest in scores)} of {len(contests)}")


def write(takes: list[Take]) -> None:
    reference_weights = fit_reference(takes)
    regression.write_rust(
        WEIGHTS,
        f"Written by `checks/fit_roles.py`, from {len(takes)} takes. Each type says what its features are.",
        "use super::features::{OverheadFeatures, ReferenceFeatures};\n"
        + regression.constant("REFERENCE", "ReferenceFeatures", reference_weights)
        + regression.constant("OVERHEAD", "OverheadFeatures", fit_overhead(takes, reference_weights)),
    )


def main() -> None:
    takes = all_takes()
    print_held_out(takes)
    write(takes)
