"""Runs the scoreboard on its default seed, and fails if the score has fallen."""

import subprocess
import sys
from argparse import Namespace
from functools import partial

from scenes import FAMILIES, Corpus
from score import measure_with, run

from common import COMMAND, CORPUS, require

# Today's score, less a scene or so for rounding that differs between processors. Raise these with the score.
LEAST_RIGHT = 306
MOST_WRONG = 6

if __name__ == "__main__":
    options = Namespace(count=36, seed=1, misses=None)
    totals = run({"coincide": partial(measure_with, COMMAND)}, FAMILIES, Corpus(CORPUS), options)["coincide"]
    require(totals["right"] >= LEAST_RIGHT, f"{totals['right']} right, of at least {LEAST_RIGHT}")
    require(totals["wrong"] <= MOST_WRONG, f"{totals['wrong']} wrong, of at most {MOST_WRONG}")
    nulls = subprocess.run([sys.executable, "-B", CORPUS.parent / "scoreboard/null.py", COMMAND], check=False)
    require(nulls.returncode == 0, "every null meets its goal")
