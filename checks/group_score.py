"""Scores `coincide group` on the performances of the kit scoreboard, with no reference given."""

import argparse
import json
import subprocess
import tempfile
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from kits import Answer, performances, verdict, write
from performances import Kit, Performance, perform

from common import COMMAND, CORPUS
from derived_kits import rest_toms


def judge(program: Path, kit: Kit, performance: Performance) -> Counter[str]:
    """The files' names say nothing of their microphones."""
    names = {mic: f"{zlib.crc32((performance.label + mic).encode()):08x}.wav" for mic in performance.tracks}
    with tempfile.TemporaryDirectory() as folder:
        write(performance, Path(folder), names)
        done = subprocess.run([str(program), "group", folder, "--json"], capture_output=True, text=True)
    by_name = {Path(report["file"]).name: report for report in json.loads(done.stdout)}
    reports = {mic: by_name[name] for mic, name in names.items()}
    reference = next(
        (mic for mic, report in reports.items() if (report["role"], report["group"]) == ("reference", 1)), None
    )
    if reference not in kit.overheads:
        print(f"  {performance.label}: the reference is {reference}")
        return Counter({"performances": 1, "refused": len(performance.truths)})
    counts = Counter({"performances": 1, "overhead chosen": 1})
    for mic, truth in performance.truths.items():
        report = reports[mic]
        answer = Answer(-report["shift_samples"], bool(report["inverted"]), report["confidence"])
        result = verdict(replace(truth, far=kit.hits(truth.piece, reference)), answer if report["group"] == 1 else None)
        counts[result if result in ("right", "refused") else "wrong"] += 1
        if result != "right":
            print(f"  {performance.label} {mic}: {result}, as {report['role']} ({report['status']}), {answer}")
    for mic in set(kit.microphones) - {reference, *performance.truths}:
        role = "overhead" if mic in kit.overheads else "none" if mic in kit.own else "room"
        counts[f"{role} taken for {reports[mic]['role']}"] += 1
    return counts


def score(program: Path, corpus: Path, seed: int, rounds: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    for folder in sorted(corpus.glob("kits/*")):
        for performance in performances([folder], seed, rounds):
            counts += judge(program, Kit(folder), performance)
    print(dict(sorted(counts.items())))
    return counts


def score_idle_toms(program: Path, corpus: Path, seed: int) -> Counter[str]:
    """Nobody strikes the toms. They still ring with the other drums, which must not pass for playing."""
    counts: Counter[str] = Counter()
    for kit in map(Kit, sorted(corpus.glob("kits/*"))):
        rest_toms(kit)
        if any(piece.startswith("tom") for piece in kit.own.values()):
            for index, style in enumerate(kit.styles):
                counts += judge(program, kit, perform(kit, style, np.random.default_rng([seed, index])))
    print(dict(sorted(counts.items())))
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=COMMAND)
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--idle-toms", action="store_true", help=score_idle_toms.__doc__)
    options = parser.parse_args()
    if options.idle_toms:
        score_idle_toms(options.program, options.corpus, options.seed)
    else:
        score(options.program, options.corpus, options.seed, options.rounds)
