"""Makes the recordings under target/ from clones of their origins. `recordings/credits.tsv` has their terms.

`cuts.tsv` gives the stretches of the origins' files that make each of ours. `played.tsv` lists the played songs.
"""

import csv
import io
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy.io import loadmat

from common import CORPUS, HELD_OUT_CORPUS, TARGET, Signal, debian_file

Row = dict[str, str]

LISTS = Path(__file__).with_name("recordings")
DEBIAN_ORIGIN = "sonic-pi-samples"
ACRES = "pauljonescodes/acres-basement-kit"
ACRES_CLOSE = {
    "kick": "kick",
    "snare": "snare",
    "hihat": "hihat",
    "racktom": "tom1",
    "floortom": "tom3",
    "ride": "ride",
}
ACRES_OVERHEADS = {"ohleft": "oh_l", "ohright": "oh_r"}
ACRES_PIECES = {"kick": "bass-drum", "snare": "acoustic-snare", "tom1": "rack-tom", "tom3": "floor-tom"}
ACRES_PIECES |= {"hihat": "closed-hihat", "hihat_open": "open-hihat", "ride": "ride-cymbal", "crash": "crash-cymbal-1"}
ACRES_RATE_HZ = 44100


def rows_of(name: str) -> list[Row]:
    return list(csv.DictReader((LISTS / name).read_text(encoding="utf-8").splitlines(), delimiter="\t"))


def clone_of(origin: str) -> Path:
    return Path(sys.argv[1], origin.replace("/", "+"))


@cache
def git_folder(origin: str) -> Path:
    """A clone may be bare."""
    return min(clone_of(origin).rglob("HEAD"), key=lambda head: len(head.parts)).parent


def content(place: str, blob: str) -> bytes:
    origin, path = place.split(":", 1)
    if origin == DEBIAN_ORIGIN:
        return Path(debian_file(origin, f"/{path}")).read_bytes()
    return subprocess.check_output(["git", "--git-dir", git_folder(origin), "cat-file", "blob", blob])


def decoded(row: Row) -> tuple[Signal, int]:
    file = io.BytesIO(content(row["origin"], row["blob"]))
    if not row["origin"].endswith(".mat"):
        samples, rate_hz = sf.read(file, always_2d=True)
        return samples, rate_hz
    fields = loadmat(file, simplify_cells=True)
    return (
        (fields["data"]["ir"], int(fields["data"]["fs"])) if "data" in fields else (fields["rirs"], int(fields["fs"]))
    )


def write(path: Path, samples: Signal, rate_hz: int, subtype: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    sf.write(path, samples, rate_hz, subtype)


def restore_file(folder: Path, cuts: list[Row]) -> None:
    stretches = []
    for cut in cuts:
        samples, rate_hz = decoded(cut)
        start, frames, fade = (int(cut[key]) for key in ("start", "frames", "fade_frames"))
        stretch = float(cut["gain"]) * samples[start : start + frames, [int(n) for n in cut["channels"].split(",")]]
        stretch = np.pad(stretch, ((0, frames - len(stretch)), (0, 0)))
        stretch[frames - fade :] *= np.cos(np.linspace(0, np.pi / 2, fade))[:, None] ** 2
        stretches.append(stretch)
    write(folder / cuts[0]["path"], np.concatenate(stretches), rate_hz, cuts[0]["subtype"])


def restore_corpus() -> None:
    """It gets its name only when it is whole."""
    with tempfile.TemporaryDirectory(dir=TARGET) as scratch, ThreadPoolExecutor(2) as pool:
        draft = Path(scratch, "corpus")
        files = [list(cuts) for _, cuts in groupby(rows_of("cuts.tsv"), itemgetter("path"))]
        list(pool.map(lambda cuts: restore_file(draft, cuts), files))
        for name, kit in json.loads((LISTS / "kits.json").read_text()).items():
            (draft / "kits" / name / "kit.json").write_text(json.dumps(kit))
        if CORPUS.exists():
            CORPUS.rename(Path(scratch, "old"))
        draft.rename(CORPUS)


def restore_track(row: Row) -> None:
    """Two minutes in which the band plays, and the first four, intro and all."""
    with tempfile.TemporaryDirectory() as folder:
        coded, plain = Path(folder, "coded" + Path(row["origin"]).suffix), Path(folder, "plain.wav")
        coded.write_bytes(content(row["origin"], row["blob"]))
        subprocess.run(["ffmpeg", "-v", "fatal", "-i", coded, "-vn", "-c:a", "pcm_f32le", plain], check=True)
        rate_hz, start_seconds = sf.info(plain).samplerate, float(row["start_seconds"])
        # The start's fraction is what puts a track on its song's time line.
        for name, seconds, start in (("played", 120, start_seconds), ("from-the-top", 240, start_seconds % 1)):
            audio = sf.read(plain, seconds * rate_hz, round(start * rate_hz), always_2d=True)[0]
            if np.sum((audio[:, 0] - audio[:, -1]) ** 2) < 1e-6 * np.sum(audio**2):
                audio = audio[:, :1]
            path = TARGET / name / row["song"] / f"{row['track']}.flac"
            write(path, audio / max(1, np.abs(audio).max()), rate_hz, "PCM_24")


def restore_songs() -> None:
    rows = rows_of("played.tsv")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(restore_track, rows))
    for song, tracks in groupby(rows, itemgetter("song")):
        names = json.dumps({row["track"]: Path(row["origin"]).stem for row in tracks}, indent=1)
        for folder in ("played", "from-the-top"):
            (TARGET / folder / song / "names.json").write_text(names)


def restore_acres() -> None:
    kit, frames = HELD_OUT_CORPUS / "kits/acres", 2 * ACRES_RATE_HZ
    for piece, stem in ACRES_PIECES.items():
        for theirs, ours in (ACRES_CLOSE | ACRES_OVERHEADS).items():
            path = f"Samples/{stem}/{stem}-{theirs}-mic.wav"
            hit = sf.read(io.BytesIO(content(f"{ACRES}:{path}", f"HEAD:{path}")), frames, always_2d=True)[0][:, 0]
            faded = hit * np.minimum(1, np.arange(len(hit), 0, -1) / 2000) / 2
            write(kit / f"{piece}_0/{ours}.flac", np.pad(faded, (0, frames - len(hit))), ACRES_RATE_HZ, "PCM_24")
    own = {name: name for name in ACRES_CLOSE.values()}
    (kit / "kit.json").write_text(json.dumps({"own": own, "overheads": list(ACRES_OVERHEADS.values()), "rooms": []}))


def missing_steps() -> list[str]:
    origins = sorted({row["origin"] for row in rows_of("credits.tsv")} - {DEBIAN_ORIGIN})
    steps = [f"git clone https://github.com/{one} '{clone_of(one)}'" for one in origins if not clone_of(one).is_dir()]
    is_installed = subprocess.run(["dpkg", "-s", DEBIAN_ORIGIN], capture_output=True, check=False).returncode == 0
    return steps if is_installed else [*steps, f"sudo apt-get install --no-install-recommends {DEBIAN_ORIGIN}"]


if __name__ == "__main__":
    if steps := missing_steps():
        raise SystemExit("Some origins are missing. Run these first:\n" + "\n".join(steps))
    restore_corpus()
    restore_songs()
    restore_acres()
    print(f"The recordings are in {TARGET}. {LISTS / 'credits.tsv'} gives their authors and terms.")
