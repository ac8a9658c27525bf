"""The Windows editor under Wine 10, in the project's own hosts."""

import os
import subprocess
import time
from pathlib import Path

from common import TARGET, require
from real_hosts.desktop import ALIGN_BUTTON, Window, picture, wait_for, xdotool
from real_hosts.systems import TRIXIE


def click_the_editor(test_program: Path, home: Path) -> None:
    environment = os.environ | {"HOME": str(home), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}
    environment |= {"CARGO_TARGET_DIR": str(TARGET / "other-systems"), "COINCIDE_CLICK_IN": str(home)}
    screen = Window(int(xdotool("search", "--maxdepth", 0, "--name", "")))
    test = subprocess.Popen(TRIXIE.line("wine", test_program, "--ignored", "--test-threads=1"), env=environment)
    try:
        for sign in home / "clap", home / "vst3":
            wait_for(f"the {sign.name} to open", sign.exists, seconds=180)
            time.sleep(2)
            wait_for("the editor to paint", screen.shows_the_editor)
            picture(f"wine-{sign.name}")
            screen.click(*ALIGN_BUTTON)
        require(test.wait(300) == 0, "Wine 10: both formats paint, take a click, and open and close under automation")
    finally:
        test.kill()
