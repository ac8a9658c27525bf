"""The manual's workflows in the windows of real hosts. usage: real_hosts EDITOR_TEST.exe [PART...]

Pictures go to target/real-hosts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile as sf
from audio import delayed
from performances import Kit, perform

from common import COMMAND, CORPUS, RATE, Signal, require
from real_hosts import bad_bar, last_word, one_window, systems, three_exports, two_instances, wine
from real_hosts.ardour_window import Ardour
from real_hosts.desktop import Window, picture, wait_for
from real_hosts.mixes import TOLERANCE_SAMPLES, shifts_in
from real_hosts.qtractor import Qtractor

SECONDS = 16
OPENINGS = 40


def kit_tracks(*microphones: str) -> list[Signal]:
    """Real hits. The first track is made 7 ms late, so that the host has a latency to compensate."""
    tracks = perform(Kit(CORPUS / "kits/muldjord"), "ballad", np.random.default_rng(3), SECONDS).tracks
    first, *others = (0.2 * tracks[name] / np.abs(tracks[name]).max() for name in microphones)
    return [delayed(first, 0.007 * RATE), *others]


def judge(host: str, mix: Signal, tracks: list[Signal], home: Path, *verb: str) -> None:
    """Against what the command finds on the same files. The last track is the reference."""
    paths = [home / f"{number}.wav" for number in range(len(tracks))]
    for path, track in zip(paths, tracks, strict=True):
        sf.write(path, track, RATE, "FLOAT")
    answer = json.loads(subprocess.check_output([COMMAND, *verb, paths[-1], *paths[:-1], "--json"]))
    rows = answer[: len(tracks) - 1] if isinstance(answer, list) else [answer]
    wanted, found = [*((-row["delay_samples"], row["inverted"]) for row in rows), (0, False)], shifts_in(mix, tracks)
    pairs = zip(found, wanted, strict=True)
    agrees = all(abs(own[0] - its[0]) <= TOLERANCE_SAMPLES and own[1] == its[1] for own, its in pairs)
    require(agrees, f"{host}: saved, reopened and exported, the tracks moved by {found}; the command says {wanted}")


def ardour_at(version: int, home: Path, tracks: list[Signal]) -> Ardour:
    ardour = Ardour(systems.LOCAL if version == 7 else systems.TRIXIE, version, home)
    ardour.create(tracks)
    return ardour


def ardour_sidechain(version: int, home: Path) -> None:
    tracks = kit_tracks("snare_top", "oh_l")
    ardour = ardour_at(version, home, tracks)
    with ardour.opened():
        editor = ardour.insert(0)
        ardour.add_sidechain(editor)
        editor.press_align()
        ardour.play(SECONDS - 1)
        picture(f"ardour{version}-sidechain")
        editor.window.close()
        ardour.save()
    with ardour.opened():
        judge(f"Ardour {version}, by the sidechain", ardour.export(), tracks, home, "measure")


def ardour_group(version: int, home: Path) -> None:
    tracks = kit_tracks("snare_top", "kick", "oh_l")
    ardour = ardour_at(version, home, tracks)
    with ardour.opened():
        for track in range(len(tracks)):
            editor = ardour.insert(track)
            editor.join_group(as_reference=track == len(tracks) - 1)
            if track == len(tracks) - 1:
                editor.press_align()
                ardour.play(SECONDS + 1)
                picture(f"ardour{version}-group")
            editor.window.close()
        ardour.save()
    with ardour.opened():
        judge(f"Ardour {version}, as a group", ardour.export(), tracks, home, "group", "--reference")


def ardour_paints(version: int, home: Path) -> None:
    """The time counts from when the host shows its window, and includes that of taking the picture."""
    ardour, waits = ardour_at(version, home, kit_tracks("snare_top")), []
    with ardour.opened():
        ardour.insert(0).window.close()
        burners = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(os.cpu_count() or 2)]
        try:
            for _ in range(OPENINGS):
                ardour.ask_for_editor()
                window = wait_for("the editor's window", lambda: Window.find("^track0: Coincide"))
                began = time.monotonic()
                wait_for("the editor to paint", window.shows_the_editor)
                waits.append(time.monotonic() - began)
                window.close()
        finally:
            for burner in burners:
                burner.kill()
    claim = f"Ardour {version}: {OPENINGS} of {OPENINGS} editors painted with every core busy"
    print(f"ok     {claim}, in {np.median(waits):.2f} s as a rule and {max(waits):.2f} s at most")


def qtractor_group(home: Path) -> None:
    tracks, qtractor = kit_tracks("snare_top", "oh_l"), Qtractor(home)
    qtractor.create()
    with qtractor.opened():
        for number, track in enumerate(tracks):
            qtractor.import_track(f"track{number}", track)
        for number in range(len(tracks)):
            with qtractor.inserting(number) as editor:
                editor.join_group(as_reference=number == len(tracks) - 1)
        qtractor.open_editor().press_align()
        qtractor.play(SECONDS + 1)
        picture("qtractor-group")
        qtractor.save()
    with qtractor.opened():
        judge("Qtractor, as a group", qtractor.export(), tracks, home, "group", "--reference")


def main(editor_test: str, *names: str) -> None:
    parts: dict[str, Callable[[Path], None]] = {
        f"{part.__name__}_{version}": partial(part, version)
        for version in (7, 8)
        for part in (ardour_sidechain, ardour_group, ardour_paints)
    }
    parts |= {f"one_window_{version}": partial(one_window.run, version) for version in (7, 8)}
    parts |= {f"last_word_{version}": partial(last_word.run, version) for version in (7, 8)}
    parts |= {"bad_bar": bad_bar.run, "three_exports": three_exports.run, "two_instances": two_instances.run}
    parts |= {"qtractor": qtractor_group, "wine": partial(wine.click_the_editor, Path(editor_test))}
    systems.prepare()
    manager = subprocess.Popen(["openbox"], stderr=subprocess.DEVNULL)
    try:
        for name in names or parts:
            with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as home:
                parts[name](Path(home))
    finally:
        manager.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
