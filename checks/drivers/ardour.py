"""Runs the shared drivers of Ardour 7, again if Ardour itself goes wrong.

Its threads race, the more so on a busy machine. Each fault named here also comes with a trivial plugin, or has no frame
of ours on the stacks of the threads involved. A fault that comes on every try still fails the check.
"""

import re
import subprocess
from collections.abc import Callable
from typing import TypeVar

from ardour_bounce import bounce

from common import BUNDLE, Signal, null_db

Result = TypeVar("Result")

TRIES = 5
# About one export in a hundred feeds the sidechain this much late, so the track is lined up that much late too.
SLIP_SAMPLES = 16


class SidechainSlipped(Exception):
    pass


def retried(attempt: Callable[[], Result]) -> Result:
    """It dies when ports are added while another thread reads them, and as an export ends. It may also hang."""
    for _ in range(TRIES):
        try:
            return attempt()
        except SystemExit as failure:
            if not re.search(r"ended with -\d+$", str(failure)):
                raise
            fault = str(failure).splitlines()[-1]
        except (subprocess.TimeoutExpired, SidechainSlipped) as failure:
            fault = str(failure)
        print(f"       {fault}; trying again", flush=True)
    raise SystemExit(f"Ardour went wrong {TRIES} times in a row")


def bounced_null_db(reference: Signal, main: Signal, settings: list[str]) -> float:
    """Audio is frames x channels, and the first channel is judged."""

    def attempt() -> float:
        output = bounce(BUNDLE, reference, main, settings)[:, 0]
        null = null_db(reference[:, 0], output)
        if null_db(reference[:, 0], output[SLIP_SAMPLES:]) < null:
            raise SidechainSlipped(f"The export is about {SLIP_SAMPLES} samples late")
        if null_db(reference[SLIP_SAMPLES:, 0], output) < null:
            raise SidechainSlipped(f"The export is about {SLIP_SAMPLES} samples early")
        return null

    return retried(attempt)
