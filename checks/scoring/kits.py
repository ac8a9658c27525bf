"""Scores the close microphones of whole kits: is each aligned for its own drum, and is that drum no thinner for it?"""

from __future__ import annotations

import json
import subprocess
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile as sf
from audio import RATE
from performances import Kit, Performance, Truth, perform

THIN = -0.1  # a correlation below this is heard as a thinner drum
SLACK = 0.0015 * RATE  # this far outside the true span is right too, if the drum is as full there as anywhere in it


class Answer(NamedTuple):
    delay: float
    inverted: bool
    confidence: float


Answers = dict[str, Answer | None]


def performances(folders: list[Path], seed: int, rounds: int) -> Iterator[Performance]:
    for kit in map(Kit, folders):
        for index, style in product(range(rounds), kit.styles):
            yield perform(kit, style, np.random.default_rng([seed, index, zlib.crc32(f"{kit.name}.{style}".encode())]))


def write(performance: Performance, folder: Path, names: dict[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for mic, track in performance.tracks.items():
        sf.write(folder / names[mic], track, RATE, "PCM_24")


def answers_of(program: Path, pairs: bool, performance: Performance) -> Answers:
    """The files' names say nothing of their microphones."""
    order = sorted(performance.tracks, key=lambda mic: zlib.crc32((performance.label + mic).encode()))
    names = {mic: f"{number:02}.wav" for number, mic in enumerate(order, 1)}
    with tempfile.TemporaryDirectory() as folder:
        write(performance, Path(folder), names)

        def reports_of(command: str, *rest: str) -> list[dict[str, Any]]:
            line = [str(program), command, names[performance.reference], *rest, "--range", "100ms", "--json"]
            done = subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
            if done.returncode not in (0, 3):
                raise SystemExit(f"{performance.label}: exit {done.returncode}: {done.stderr.strip()}")
            reports = json.loads(done.stdout)
            return reports if isinstance(reports, list) else [reports]

        if pairs:
            reports = {names[mic]: reports_of("measure", names[mic])[0] for mic in performance.truths}
        else:
            others = [names[mic] for mic in order if mic != performance.reference]
            reports = {Path(r["file"]).name: r for r in reports_of("align", *others, "-o", "aligned")}
    found = {mic: reports[names[mic]] for mic in performance.truths}
    return {
        mic: None if r["delay_samples"] is None else Answer(r["delay_samples"], bool(r["inverted"]), r["confidence"])
        for mic, r in found.items()
    }


def verdict(truth: Truth, answer: Answer | None) -> str:
    if answer is None:
        return "refused"
    (earliest, latest), fullness = truth.span(), truth.fullness(answer.delay, answer.inverted)
    if earliest <= answer.delay <= latest:
        return "thin" if fullness < THIN else "right"
    is_near = earliest - SLACK <= answer.delay <= latest + SLACK and fullness > -2 * THIN
    rivals = (abs(truth.fullness(delay, False)) for delay in np.arange(earliest, latest, 4))
    return "right" if is_near and fullness > max(rivals) - 0.02 else "mistimed"


def run(
    estimator: Callable[[Performance], Answers], played: Iterator[Performance], misses: Path | None = None
) -> Counter[str]:
    """Prints the verdicts by kit, piece and style, then how often each level of confidence was right."""
    rows: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    stated: list[tuple[float, bool]] = []
    fullness: list[float] = []
    for number, performance in enumerate(played):
        kit, style = performance.label.split(".")
        for mic, answer in estimator(performance).items():
            truth = performance.truths[mic]
            result = verdict(truth, answer)
            for row in enumerate((kit.split("_")[0] + " kit", truth.piece.rstrip("123"), style, "all")):
                rows[row][result] += 1
            fullness.append(truth.fullness(*answer[:2]) if answer else truth.fullness(0, False))
            if answer:
                stated.append((answer.confidence, result == "right"))
            if misses and result != "right":
                write(
                    performance, misses / f"{number}.{performance.label}", {m: f"{m}.wav" for m in performance.tracks}
                )
                span = "{:.0f} to {:.0f}".format(*truth.span())
                print(f"  {number}.{performance.label} {mic}/{performance.reference} {result}: {answer}, true {span}")
    verdicts = ("right", "refused", "mistimed", "thin")
    print(f"{'':22}" + "".join(f"{v:>10}" for v in verdicts))
    for (_, title), counts in sorted(rows.items()):
        print(f"{title:22}" + "".join(f"{counts[v]:>10}" for v in verdicts))
    for low, high in pairwise((0, 0.8, 0.95, 0.99, 1.01)):
        if right := [ok for confidence, ok in stated if low <= confidence < high]:
            print(f"confidence {low:.2f} to {min(high, 1):.2f}: {sum(right)} of {len(right)} right")
    print(f"mean correlation of each microphone's own drum with the reference, after: {np.mean(fullness):+.3f}")
    return rows[3, "all"]
