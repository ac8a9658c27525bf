"""On a JACK dummy server of its own: our reading of a loop against jack_iodelay's, and the standalone application."""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import COMMAND, TARGET, require

LATENT_FRAMES = 777
PERIOD = 256
# Where controls are in a window of the default size.
MORE, SEND_TONES = (860, 652), (818, 36)
METHOD_AUTO, METHOD_TONES, PROBE_TONES = (36, 506), (208, 506), (78, 552)
SERVER = f"coincide-{os.getpid()}"
ENVIRONMENT = dict(os.environ, JACK_DEFAULT_SERVER=SERVER, JACK_NO_START_SERVER="1", JACK_NO_AUDIO_RESERVATION="1")


def run(*command: str | Path) -> str:
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=60, check=False).stdout


@contextmanager
def running(log: Path, *command: str | Path) -> Iterator[None]:
    with log.open("w") as output:
        process = subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.PIPE, stdout=output, stderr=output)
        try:
            time.sleep(2)
            yield
        finally:
            process.terminate()
            process.wait(20)


def reading_of(folder: Path, sent: str, returned: str) -> float:
    """Records both ends of the loop, and reads the tones in the recording."""
    run("jack_rec", "-f", folder / "loop.wav", "-d", "3", "-b", "32", sent, returned)
    return float(
        json.loads(run(COMMAND, "measure", folder / "loop.wav", "--method", "tones", "--json"))["delay_samples"]
    )


def against_iodelay(folder: Path) -> None:
    with running(folder / "iodelay.log", "stdbuf", "-oL", "jack_iodelay"):
        run("jack_connect", "jack_delay:out", "latent:input")
        run("jack_connect", "latent:output", "jack_delay:in")
        time.sleep(3)
        ours = reading_of(folder, "jack_delay:out", "latent:output")
    theirs = float(re.findall(r"([\d.]+) frames +[\d.]+ ms total", (folder / "iodelay.log").read_text())[-1])
    # Closing the loop costs jack_iodelay one period, which a recording of the two ports does not include.
    require(abs(ours + PERIOD - theirs) <= 0.002, f"ours {ours:.4f} + {PERIOD}, jack_iodelay's {theirs:.3f}")


def standalone(folder: Path) -> None:
    """Presses Probe = Tones in the application's window, and reads the loop from a recording of its ports."""
    with running(
        folder / "application.log", TARGET / "release/coincide-jack", "--backend", "jack", "--audio-layout", "2"
    ):
        ports = [port for port in run("jack_lsp").splitlines() if port.startswith("coincide:")]
        sent, sidechain = (next(port for port in ports if word in port.lower()) for word in ("output", "sidechain"))
        run("jack_connect", sent, "latent:input")
        run("jack_connect", "latent:output", sidechain)
        for x, y in (MORE, METHOD_TONES, PROBE_TONES):
            run("xdotool", "mousemove", str(x), str(y), "sleep", "0.5", "click", "1", "sleep", "0.5")
        time.sleep(2)
        run("import", "-window", "root", TARGET / "standalone.png")
        # With Method back at Auto, the burst is not cut short by its own lock.
        for x, y in (METHOD_AUTO, SEND_TONES):
            run("xdotool", "mousemove", str(x), str(y), "sleep", "0.5", "click", "1", "sleep", "0.2")
        ours = reading_of(folder, sent, "latent:output")
    require(abs(ours - LATENT_FRAMES) <= 0.002, f"the application's tones come back {ours:.4f} frames late")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        temporary = Path(name)
        server = ("jackd", "-n", SERVER, "--no-realtime", "-d", "dummy", "-r", "48000", "-p", str(PERIOD))
        with running(temporary / "server.log", *server):
            with running(temporary / "latent.log", "jack_latent_client", str(LATENT_FRAMES)):
                against_iodelay(temporary)
                standalone(temporary)
