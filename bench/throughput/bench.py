"""From a PTU T2 file of atom clicks in the page cache to posteriors, beside decoding alone.

The pipeline is timed from outside, so its start-up counts; the baselines time only their loops.
"""
import json
import struct
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from common import BUILD, PROGRAM, REFERENCE, Row, library, output

SIMULATED, COPIES = 5_000_000, 40
CLICKS = SIMULATED * COPIES
BATCH = 100_000
TAGGER_RATE = 90e6
REPEATS = 5


def make_recording(scratch: Path) -> tuple[Path, int]:
    """Repeats one simulated stretch, which is quicker. Returns the file and its header's size."""
    part, path = scratch / "stretch.ptu", scratch / "throughput.ptu"
    output(PROGRAM, "convert", f"sim:{REFERENCE / 'atom.ini'}?delta=1.33&clicks={SIMULATED}", part,
           "--speed", "max", "--overwrite")
    data = part.read_bytes()
    offset = data.index(b"Header_End") + 48
    header, records = bytearray(data[:offset]), data[offset:] + struct.pack("<I", 127 << 25 | 1)
    struct.pack_into("<q", header, data.index(b"TTResult_NumberOfRecords") + 40,
                     COPIES * len(records) // 4)
    with path.open("wb") as file:
        file.writelines([bytes(header)] + COPIES * [records])
    return path, offset


def bare_seconds(path: Path, offset: int, style: str, last_ps: int) -> float:
    clicks, last, seconds = output(BUILD / "bench" / "bare_decode", path, offset, style).split()
    assert (int(clicks), int(last)) == (CLICKS, last_ps)
    return float(seconds)


def numpy_seconds(path: Path, offset: int, last_ps: int) -> float:
    """In pieces that fit the cache, which is faster than all at once."""
    start = time.perf_counter()
    wraps = clicks = last = 0
    with path.open("rb") as file:
        file.seek(offset)
        while (records := np.frombuffer(file.read(1 << 17), "<u4")).size:
            code, ticks = records >> 25, records & (1 << 25) - 1
            counts = np.cumsum(np.maximum(ticks, 1) * (code == 127), dtype=np.int64) + wraps
            is_click = code < 64
            times, channels = ((counts << 25) + ticks)[is_click], code[is_click]
            wraps, clicks = int(counts[-1]), clicks + len(channels)
            last = int(times[-1]) if len(times) else last
    assert (clicks, last) == (CLICKS, last_ps)
    return time.perf_counter() - start


def run(scratch: Path, path: Path, *flags: object) -> tuple[float, int]:
    """The seconds that a run takes, and the clicks that it loses."""
    command = [PROGRAM, "run", "--library", library(scratch, "atom"), "--source", path, "--json",
               "--batch", BATCH, *flags]
    start = time.perf_counter()
    text = output(*command)
    seconds = time.perf_counter() - start
    last = json.loads(text[text.rindex("\n", 0, -1):])
    assert last["clicks"] + last["lost"] == CLICKS
    assert "--live" in flags or (last["lost"] == 0 and text.count("\n") >= CLICKS // BATCH)
    return seconds, last["lost"]


def millions(rate: float) -> str:
    return f"{rate / 1e6:,.0f} million clicks/s"


def measure(scratch: Path) -> list[Row]:
    path, offset = make_recording(scratch)
    about = json.loads(output(PROGRAM, "info", path, "--json"))
    last_ps = about["last_ps"]
    contenders: dict[str, Callable[[], float]] = {
        "branching": lambda: bare_seconds(path, offset, "branching", last_ps),
        "branch-free": lambda: bare_seconds(path, offset, "branch-free", last_ps),
        "NumPy": lambda: numpy_seconds(path, offset, last_ps),
        "window": lambda: run(scratch, path, "--mode", "window")[0],
        "accumulate": lambda: run(scratch, path, "--mode", "accumulate")[0],
    }
    # Taking turns gives each the same share of whatever else the machine is doing.
    rate = dict.fromkeys(contenders, 0.0)
    for _ in range(REPEATS):
        for name, seconds in contenders.items():
            rate[name] = max(rate[name], CLICKS / seconds())
    baselines = [("a bare C decoding loop", max(rate["branching"], rate["branch-free"]), 0.5),
                 ("NumPy decoding", rate["NumPy"], 2)]
    rows = [Row(f"PTU T2 to posteriors, {mode}", millions(rate[mode]), f"{name}: {millions(base)}",
                f"{rate[mode] / base:.2f}", f"at least {target}", rate[mode] >= target * base)
            for mode in ("window", "accumulate") for name, base, target in baselines]

    speed = TAGGER_RATE * (last_ps - about["first_ps"]) * 1e-12 / CLICKS
    taken, lost = run(scratch, path, "--mode", "accumulate", "--live", "--speed", speed)
    # A source that fell behind its pace would lose nothing either, so the time counts too.
    rows.append(Row(f"a live source paced at {millions(TAGGER_RATE)}",
                    f"{lost:,} lost; {millions(CLICKS / taken)} with start-up",
                    target="none lost", met=lost == 0 and CLICKS / taken > 0.95 * TAGGER_RATE))
    path.unlink()
    return rows
