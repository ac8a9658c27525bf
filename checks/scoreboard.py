"""Runs the scoreboards on their default seed, and fails if a score has fallen."""

import subprocess
import sys
from argparse import Namespace
from functools import partial

import kits
from scenes import FAMILIES, Corpus
from score import measure_with, run

from common import COMMAND, CORPUS, require
from group_score import score_idle_toms

# Today's scores, less a few for rounding that differs between processors. Raise these with the scores.
LEAST_RIGHT = 309
MOST_WRONG = 5
LEAST_RIGHT_MICROPHONES = 67
MOST_WRONG_MICROPHONES = 2

if __name__ == "__main__":
    options = Namespace(count=36, seed=1, misses=None)
    totals = run({"coincide": partial(measure_with, COMMAND)}, FAMILIES, Corpus(CORPUS), options)["coincide"]
    require(totals["right"] >= LEAST_RIGHT, f"{totals['right']} right, of at least {LEAST_RIGHT}")
    require(totals["wrong"] <= MOST_WRONG, f"{totals['wrong']} wrong, of at most {MOST_WRONG}")
    played = kits.performances(sorted(CORPUS.glob("kits/*")), 1, 1)
    totals = kits.run(partial(kits.answers_of, COMMAND, False), played)
    right, wrong = totals["right"], totals["mistimed"] + totals["thin"]
    require(right >= LEAST_RIGHT_MICROPHONES, f"{right} microphones right, of at least {LEAST_RIGHT_MICROPHONES}")
    require(wrong <= MOST_WRONG_MICROPHONES, f"{wrong} microphones wrong, of at most {MOST_WRONG_MICROPHONES}")
    idle = score_idle_toms(COMMAND, CORPUS, 1)
    require(idle["none taken for none"] > 0 and idle["none taken for close"] == 0, "no idle tom is aligned")
    nulls = subprocess.run([sys.executable, "-B", CORPUS.parent / "scoreboard/null.py", COMMAND], check=False)
    require(nulls.returncode == 0, "every null meets its goal")
