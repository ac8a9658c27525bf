"""Runs the users' situations of the shared material: the command's, the files', the groups', and the plugin's."""

import subprocess
import sys

from common import BUNDLE, COMMAND, CORPUS, require

TARGETS = {"command": COMMAND, "groups": COMMAND, "files": COMMAND, "plugin": BUNDLE, "hosts": BUNDLE}
TARGETS |= {"group_hosts": BUNDLE}

if __name__ == "__main__":
    scripts = {CORPUS.parent / f"cases/{name}.py": target for name, target in TARGETS.items()}
    failed = [
        script.name for script, target in scripts.items() if subprocess.call([sys.executable, "-B", script, target])
    ]
    require(not failed, f"every case passes; these files have failures: {failed}" if failed else "every case passes")
