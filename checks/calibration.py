"""The command's accuracy, and its stated confidence against the observed, on what nothing was fitted on.

The close microphones are those of the held-out kit. The scenes have another seed, but the fit's own recordings.
"""

import json
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import kits
import numpy as np
import score
from scenes import FAMILIES, Corpus

from common import COMMAND, CORPUS, HELD_OUT, REPORT_SEEDS

CONFIDENCE_STEPS = (0.6, 0.8, 0.95, 0.99, 1.01)
KITS = "close microphones"


@dataclass
class Trial:
    family: str
    verdict: str
    # None for no answer.
    confidence: float | None


def scene_trial(family: str, seed: int, index: int) -> Trial:
    scene = score.build(FAMILIES[family], Corpus(CORPUS), index, seed)
    with tempfile.TemporaryDirectory() as folder:
        files = score.write(scene, Path(folder) / "scene")
        line = [str(COMMAND), "measure", *files, "--range", f"{scene.range_ms}ms", "--json"]
        report = json.loads(subprocess.run(line, capture_output=True, text=True).stdout)
    answer = None if report["delay_samples"] is None else (report["delay_samples"], bool(report["inverted"]))
    return Trial(family, score.verdict(scene, answer), report["confidence"] if answer else None)


def trials_of(family: str, seed: int) -> list[Trial]:
    if family != KITS:
        return [scene_trial(family, seed, index) for index in range(36)]
    trials = []
    for performance in kits.performances([CORPUS / "kits" / HELD_OUT], seed, 2):
        for microphone, answer in kits.answers_of(COMMAND, False, performance).items():
            verdict = kits.verdict(performance.truths[microphone], answer)
            trials.append(
                Trial(KITS, verdict if verdict in ("right", "refused") else "wrong", answer and answer.confidence)
            )
    return trials


def print_accuracy(title: str, trials: list[Trial]) -> None:
    counts = Counter(trial.verdict for trial in trials)
    share = counts["right"] / len(trials)
    print(f"| {title} | {counts['right']} | {counts['refused']} | {counts['wrong']} | {100 * share:.1f} % |")


def main() -> None:
    with ProcessPoolExecutor() as pool:
        wanted = [*product([KITS], REPORT_SEEDS), *product(FAMILIES, REPORT_SEEDS[:1])]
        jobs = [pool.submit(trials_of, *job) for job in wanted]
        trials = [trial for job in jobs for trial in job.result()]
    print("| Family | Right | Refused | Wrong | Share right |\n|---|---|---|---|---|")
    for family in [*FAMILIES, KITS]:
        print_accuracy(family, [trial for trial in trials if trial.family == family])
    print_accuracy("all scenes", [trial for trial in trials if trial.family != KITS])
    print_confidence(KITS, [trial for trial in trials if trial.family == KITS])
    print_confidence("all answers", trials)


def print_confidence(title: str, trials: list[Trial]) -> None:
    print(f"\n| Stated, for {title} | Answers | Mean stated | Wrong | Observed right |\n|---|---|---|---|---|")
    answers = [(trial.confidence, trial.verdict == "right") for trial in trials if trial.confidence is not None]
    for low, high in pairwise(CONFIDENCE_STEPS):
        stated, right = np.array([answer for answer in answers if low <= answer[0] < high]).T
        counts = f"{len(stated)} | {100 * stated.mean():.1f} % | {np.sum(right == 0)} | {100 * right.mean():.1f} %"
        print(f"| {low} to {min(high, 1)} | {counts} |")


if __name__ == "__main__":
    main()
