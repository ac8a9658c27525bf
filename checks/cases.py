"""Runs the users' situations of the shared material: the command's, the files', the groups', and the plugin's."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import BUNDLE, COMMAND, CORPUS, require

TARGETS = dict.fromkeys(("command", "groups", "files", "productions", "time_lines"), COMMAND)
TARGETS |= dict.fromkeys(("plugin", "hosts", "group_hosts"), BUNDLE)


def passes(name: str, target: Path) -> bool:
    line = [sys.executable, "-B", str(CORPUS.parent / f"cases/{name}.py"), str(target)]
    done = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=False)
    print(f"{name}.py\n{done.stdout}", flush=True)
    return done.returncode == 0


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        failed = [name for name, ok in zip(TARGETS, pool.map(passes, TARGETS, TARGETS.values()), strict=True) if not ok]
    require(not failed, f"every case passes; these files have failures: {failed}" if failed else "every case passes")
