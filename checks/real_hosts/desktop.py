"""The mouse, the keys and the windows of the virtual display."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from common import TARGET

Found = TypeVar("Found")
PICTURES = TARGET / "real-hosts"
# As in src/editor/theme.rs.
PANEL_RGB = (0x1E, 0x22, 0x29)
ALIGN_BUTTON = (818, 36)
ROLE_REFERENCE = (365, 149)
LETTER_A = (65, 149)
GROUP_PAGE = (88, 100)
ADD_ALL = (110, 394)
UNDO = (660, 100)
NEXT_CANDIDATE = (735, 570)
NEW_TAKE = (562, 602)


def xdotool(*words: str | float) -> str:
    return subprocess.run(["xdotool", *map(str, words)], capture_output=True, text=True).stdout


def picture(name: str) -> None:
    PICTURES.mkdir(exist_ok=True)
    subprocess.run(["import", "-window", "root", PICTURES / f"{name}.png"], check=True)


def wait_for(what: str, find: Callable[[], Found | None], seconds: float = 30) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := find()):
        if time.monotonic() > deadline:
            picture("stuck")
            raise SystemExit(f"waited in vain for {what}; see {PICTURES / 'stuck.png'}")
        time.sleep(0.05)
    return found


@contextmanager
def running(line: list[str], environment: dict[str, str], log: Path) -> Iterator[None]:
    """Fails if the program ends by itself meanwhile, or reports a panic."""
    with log.open("w") as output:
        process = subprocess.Popen(line, env=environment, stdout=output, stderr=output)
    try:
        yield
        if process.poll() is not None or "panicked" in log.read_text(errors="replace"):
            raise SystemExit(f"{log.read_text(errors='replace')}\n{line[-1]} has failed")
    finally:
        process.kill()
        process.wait()


def keys(*names: str) -> None:
    xdotool("key", "--delay", 150, *names)
    time.sleep(0.6)


def type_text(text: str) -> None:
    xdotool("type", "--delay", 20, text)
    time.sleep(0.6)


@dataclass(frozen=True)
class Window:
    id: int

    @staticmethod
    def find(title: str) -> "Window | None":
        ids = xdotool("search", "--onlyvisible", "--name", title).split()
        return Window(int(ids[-1])) if ids else None

    @staticmethod
    def titled(title: str) -> "Window":
        window = wait_for(f"a window titled {title}", lambda: Window.find(title))
        time.sleep(1)
        return window

    def size(self) -> tuple[int, int]:
        width, height = map(int, xdotool("getwindowgeometry", self.id).split()[-1].split("x"))
        return width, height

    def click(self, x: int, y: int, button: int = 1, times: int = 1) -> None:
        """Negative places count from the right and the bottom."""
        width, height = self.size()
        xdotool(
            "mousemove",
            "--window",
            self.id,
            x % width,
            y % height,
            "sleep",
            0.3,
            "click",
            "--repeat",
            times,
            "--delay",
            60,
            button,
        )
        time.sleep(0.7)

    def double_click_and_go(self, x: int, y: int) -> None:
        """Does not wait for what follows."""
        xdotool("mousemove", "--window", self.id, x, y, "sleep", 0.3, "click", "--repeat", 2, "--delay", 60, 1)

    def focus(self) -> None:
        xdotool("windowactivate", "--sync", self.id)

    def close(self) -> None:
        self.focus()
        keys("alt+F4")

    def shows_the_editor(self) -> bool:
        """Whether much of it has the colour of the editor's panels, which no host here shares."""
        command = ["import", "-silent", "-window", str(self.id), "-depth", "8", "rgb:-"]
        pixels = np.frombuffer(subprocess.run(command, capture_output=True).stdout, np.uint8).reshape(-1, 3)
        return len(pixels) > 0 and bool(np.all(pixels == PANEL_RGB, axis=1).mean() > 0.2)


@dataclass(frozen=True)
class Editor:
    """Coincide's editor at its default size, in a host's window that has `top` pixels of its own above it."""

    window: Window
    top: int = 0

    def click(self, x: int, y: int) -> None:
        self.window.click(x, self.top + y)

    def press_align(self) -> None:
        self.click(*ALIGN_BUTTON)

    def join_group(self, as_reference: bool) -> None:
        self.click(*GROUP_PAGE)
        if as_reference:
            self.click(*ROLE_REFERENCE)
        self.click(*LETTER_A)

    def add_all(self) -> None:
        """On the page that a new instance opens with."""
        self.click(*ADD_ALL)

    def select_row(self, row: int) -> None:
        """The rows of the sections count too."""
        self.click(60, 185 + 22 * row)
