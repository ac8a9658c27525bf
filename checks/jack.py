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
    return float(json.loads(run(COMMAND, "measure", folder / "loop.wav", "--method", "tones", "--json"))["delay_samples"])


def main(folder: Path) -> None:
    with running(folder / "iodelay.log", "stdbuf", "-oL", "jack_iodelay"):
        run("jack_connect", "jack_delay:out", "latent:input")
        run("jack_connect", "latent:output", "jack_delay:in")
        time.sleep(3)
        ours = reading_of(folder, "jack_delay:out", "latent:output")
    theirs = float(re.findall(r"([\d.]+) frames +[\d.]+ ms total", (folder / "iodelay.log").read_text())[-1])
    # Closing the loop costs jack_iodelay one period, which a recording of the two ports does not include.
    require(abs(ours + PERIOD - theirs) <= 0.002, f"ours {ours:.4f} + {PERIOD}, jack_iodelay's {theirs:.3f}")


PERIOD = 256

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        temporary = Path(name)
        server = ("jackd", "-n", SERVER, "--no-realtime", "--sync", "-d", "dummy", "-r", "48000", "-p", str(PERIOD))
        with running(temporary / "server.log", *server):
            with running(temporary / "latent.log", "jack_latent_client", str(LATENT_FRAMES)):
                main(temporary)
