"""Runs the users' situations that the team keeps in ../shared/cases. The tests hold one of each kind."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import BUNDLE, COMMAND, require

SHARED = Path(__file__).resolve().parents[2] / "shared"
TARGETS = dict.fromkeys(("command", "groups", "files", "productions", "time_lines", "movies"), COMMAND)
TARGETS |= dict.fromkeys(("plugin", "hosts", "group_hosts"), BUNDLE)
# Of these files, the situations that the product answers.
CHOSEN_CASES = {
    ("whole_songs", COMMAND): """a_title_with_an_instrument_in_it a_title_with_a_room_in_it tracks_exported_as_stems
        two_toms_with_numbered_names two_lavaliers_named_left_and_right an_overhead_that_ends_early
        a_kit_with_a_room_and_no_overheads a_slate_on_every_track""",
    ("whole_songs", BUNDLE): """a_kit_that_comes_in_after_a_minute a_tom_that_comes_in_after_a_minute
        a_pair_that_comes_in_after_a_minute a_second_export_is_the_same confirming_a_role_keeps_the_lock
        relearn_keeps_the_next_take""",
    ("studio", COMMAND): """side_microphone_is_moved side_copy_is_flipped_back overheads_with_one_side_inverted
        doubled_guitars_taken_for_a_pair follow_holds_still_on_taped_drums cassette_sides_differ_in_azimuth""",
}
RUNS = [[name, str(target)] for name, target in TARGETS.items()]
RUNS += [
    [name, str(target), *cases.split(), "--seed", seed]
    for (name, target), cases in CHOSEN_CASES.items()
    for seed in "123"
]


def passes(run: list[str]) -> bool:
    name, *arguments = run
    line = [sys.executable, "-B", str(SHARED / f"cases/{name}.py"), *arguments]
    imports = {"PYTHONPATH": f"{SHARED}/scoreboard:{SHARED}/hosts"}
    done = subprocess.run(line, env=os.environ | imports, stdout=subprocess.PIPE, text=True, check=False)
    print(f"{name}.py\n{done.stdout}", flush=True)
    return done.returncode == 0


if __name__ == "__main__":
    require(SHARED.is_dir(), f"the cases are in {SHARED}")
    with ThreadPoolExecutor(2) as pool:
        failed = [run[0] for run, ok in zip(RUNS, pool.map(passes, RUNS), strict=True) if not ok]
    require(not failed, f"every case passes; these files have failures: {failed}" if failed else "every case passes")
