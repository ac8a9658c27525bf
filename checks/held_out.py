"""Scores `coincide align` on the close microphones of a kit with heavy bleed, on which no weight is fitted."""

from functools import partial

import kits

from common import COMMAND, HELD_OUT_CORPUS, require

if __name__ == "__main__":
    folders = sorted(HELD_OUT_CORPUS.glob("kits/*"))
    require(bool(folders), f"`cargo xtask restore` has put the kit in {HELD_OUT_CORPUS}")
    kits.run(partial(kits.answers_of, COMMAND, False), kits.performances(folders, 1, 2))
