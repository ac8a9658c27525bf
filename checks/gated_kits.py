"""Scores a group in a host on the kits, with every close microphone gated."""

import argparse
import zlib
from collections.abc import Iterator
from functools import partial

import kits
import numpy as np
from kits_in_host import as_group
from performances import Kit, Performance, perform

from common import BUNDLE, CORPUS, require

LEAST_RIGHT_SHARE = 0.9


class AlwaysGating(np.random.Generator):
    """A performance draws `random` only to decide whether a microphone is gated."""

    def random(self) -> float:  # type: ignore[override]
        return 0.0


def gated_performances(seed: int) -> Iterator[Performance]:
    for kit in map(Kit, sorted(CORPUS.glob("kits/*"))):
        for style in kit.styles:
            yield perform(kit, style, AlwaysGating(np.random.PCG64([seed, zlib.crc32(f"{kit.name}.{style}".encode())])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    totals = kits.run(partial(as_group, BUNDLE), gated_performances(parser.parse_args().seed))
    require(totals["right"] >= LEAST_RIGHT_SHARE * totals.total(), f"{totals['right']} of {totals.total()} are right")


if __name__ == "__main__":
    main()
