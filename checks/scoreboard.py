"""Runs the scoreboards on their default seed, and fails if a score has fallen."""

import subprocess
import sys
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import kits
from scenes import FAMILIES, Corpus
from score import measure_with, run

from common import COMMAND, CORPUS, outcome_of, require
from group_score import score_idle_toms

# Today's scores, less a few for rounding that differs between processors. Raise these with the scores.
LEAST_RIGHT = 309
MOST_WRONG = 5
LEAST_RIGHT_MICROPHONES = 67
MOST_WRONG_MICROPHONES = 2
MOST_IDLE_OVERHEADS = 2


def scenes() -> None:
    options = Namespace(count=36, seed=1, misses=None)
    totals = run({"coincide": partial(measure_with, COMMAND)}, FAMILIES, Corpus(CORPUS), options)["coincide"]
    require(totals["right"] >= LEAST_RIGHT, f"{totals['right']} right, of at least {LEAST_RIGHT}")
    require(totals["wrong"] <= MOST_WRONG, f"{totals['wrong']} wrong, of at most {MOST_WRONG}")


def close_microphones() -> None:
    played = kits.performances(sorted(CORPUS.glob("kits/*")), 1, 1)
    totals = kits.run(partial(kits.answers_of, COMMAND, False), played)
    right, wrong = totals["right"], totals["mistimed"] + totals["thin"]
    require(right >= LEAST_RIGHT_MICROPHONES, f"{right} microphones right, of at least {LEAST_RIGHT_MICROPHONES}")
    require(wrong <= MOST_WRONG_MICROPHONES, f"{wrong} microphones wrong, of at most {MOST_WRONG_MICROPHONES}")


def idle_toms() -> None:
    idle = score_idle_toms(COMMAND, CORPUS, 1)
    alone, close, overheads = (idle[f"none taken for {role}"] for role in ("none", "close", "overhead"))
    require(alone > 0 and close == 0, f"{alone} idle microphones left alone, and {close} taken for close ones")
    require(overheads <= MOST_IDLE_OVERHEADS, f"{overheads} taken for overheads, of at most {MOST_IDLE_OVERHEADS}")


def nulls() -> None:
    line = [sys.executable, "-B", "-m", "null", str(COMMAND), "--corpus", str(CORPUS)]
    done = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=False)
    print(done.stdout, end="")
    require(done.returncode == 0, "every null meets its goal")


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome_of, (scenes, nulls, close_microphones, idle_toms)))
    print("".join(outcome.printed for outcome in outcomes), end="")
    require(all(outcome.has_passed for outcome in outcomes), "every score holds")
