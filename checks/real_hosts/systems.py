"""Where the hosts run: on this Debian, or in a chroot of Debian trixie under target/. Both need root."""

import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from common import TARGET

TRIXIE_PACKAGES = (
    "ardour qtractor jackd2 wine wine64 qt6-qpa-plugins fonts-dejavu-core "
    "libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libx11-xcb1 libxcursor1 libxkbcommon-x11-0"
)
LOCAL_PACKAGES = "ardour debootstrap openbox xdotool imagemagick"


@dataclass(frozen=True)
class System:
    root: Path | None

    def line(self, *command: str | Path) -> list[str]:
        """The mounts are private to the command, so none outlives it inside target/."""
        words = list(map(str, command))
        if self.root is None:
            return words
        root = shlex.quote(str(self.root))
        shared = [f"--rbind {folder}" for folder in ("/dev", "/proc", "/sys", "/tmp")]
        shared.append(f"--bind {shlex.quote(str(TARGET))}")
        mounts = (
            f"mkdir -p {root}{mount.split(' ', 1)[1]}; mount {mount} {root}{mount.split(' ', 1)[1]}" for mount in shared
        )
        return ["unshare", "--mount", "sh", "-ec", f'{"; ".join(mounts)}; exec chroot {root} "$@"', "sh", *words]

    def install(self, packages: str) -> None:
        if subprocess.run(self.line("dpkg", "-s", *packages.split()), capture_output=True).returncode:
            environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
            for arguments in ("update -qq", f"install -y -qq --no-install-recommends {packages}"):
                subprocess.run(self.line("apt-get", *arguments.split()), env=environment, check=True)


LOCAL = System(None)
TRIXIE = System(TARGET / "trixie")


def prepare() -> None:
    if os.geteuid() != 0:
        raise SystemExit("this check makes a chroot, and so must run as root")
    LOCAL.install(LOCAL_PACKAGES)
    root = TARGET / "trixie"
    if not root.exists():
        draft = TARGET / "trixie.draft"
        shutil.rmtree(draft, ignore_errors=True)
        subprocess.run(["debootstrap", "--variant=minbase", "trixie", draft], check=True)
        shutil.copy("/etc/hosts", draft / "etc")
        draft.rename(root)
    TRIXIE.install(TRIXIE_PACKAGES)
