"""From a PTU T2 file of atom clicks in the page cache to posteriors, beside decoding alone.

The pipeline is timed from outside, so its start-up counts; the baselines time only their loops.
"""
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from common import BUILD, PROGRAM, Row, library, output
from streams import (ATOM, CLICKS, DIM_ATOM, USUAL_POINTS, atom_library, cache, header_size,
                     millions, ptu, simulate)

BATCH = 100_000
REPEATS = 5
SHORTER = 10  # by so much is the file for three unknowns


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


def run_seconds(scratch: Path, path: Path, mode: str) -> float:
    command = [PROGRAM, "run", "--library", library(scratch, "atom"), "--source", path, "--json",
               "--batch", BATCH, "--mode", mode]
    start = time.perf_counter()
    text = output(*command)
    seconds = time.perf_counter() - start
    last = json.loads(text[text.rindex("\n", 0, -1):])
    assert (last["clicks"], last["lost"], text.count("\n")) == (CLICKS, 0, CLICKS // BATCH)
    return seconds


def json_seconds(lib: Path, path: Path, mode: str, clicks: int = CLICKS) -> float:
    """With the default batch, through a pipe to a reader that only counts the lines."""
    command = [str(word) for word in (PROGRAM, "run", "--library", lib, "--source", path, "--json",
                                      "--mode", mode)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        lines = int(subprocess.check_output(["wc", "-l"], stdin=run.stdout))
    assert lines == clicks // 200
    return time.perf_counter() - start


def measure(scratch: Path) -> list[Row]:
    path = ptu(scratch / "throughput.ptu", "atom", ATOM).path
    offset = header_size(path)
    last_ps = json.loads(output(PROGRAM, "info", path, "--json"))["last_ps"]
    atom, three = library(scratch, "atom"), atom_library(scratch, USUAL_POINTS)
    dim = simulate(scratch / "dim.ptu", "atom", DIM_ATOM, CLICKS // SHORTER)
    contenders: dict[str, Callable[[], float]] = {
        "branching": lambda: bare_seconds(path, offset, "branching", last_ps),
        "branch-free": lambda: bare_seconds(path, offset, "branch-free", last_ps),
        "window": lambda: run_seconds(scratch, path, "window"),
        "accumulate": lambda: run_seconds(scratch, path, "accumulate"),
        "NumPy": lambda: numpy_seconds(path, offset, last_ps),
        "window JSON": lambda: json_seconds(atom, path, "window"),
        "track JSON": lambda: json_seconds(atom, path, "track"),
        "track with three unknowns JSON":
            lambda: SHORTER * json_seconds(three, dim, "track", CLICKS // SHORTER),
    }
    # Taking turns gives each the same share of whatever else the machine is doing.
    rate = dict.fromkeys(contenders, 0.0)
    for _ in range(REPEATS):
        cache(path)
        for name, seconds in contenders.items():
            rate[name] = max(rate[name], CLICKS / seconds())
    path.unlink()
    bare = "a bare C decoding loop", max(rate["branching"], rate["branch-free"])
    pairs = [(f"PTU T2 to posteriors, {mode}", rate[mode], baseline)
             for mode in ("window", "accumulate")
             for baseline in (bare, ("NumPy decoding", rate["NumPy"]))]
    pairs += [(f"the same, {mode}, with a line of JSON for every 200 clicks", rate[f"{mode} JSON"],
               bare) for mode in ("window", "track", "track with three unknowns")]
    return [Row(work, millions(ours), f"{name}: {millions(base)}", f"{ours / base:.2f}")
            for work, ours, (name, base) in pairs]
