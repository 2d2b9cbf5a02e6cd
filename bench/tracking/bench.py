"""Mode track on a grid: its speed, error and coverage, beside mode window and a NumPy filter."""
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from common import BUILD, PROGRAM, REFERENCE, Row, library, output
from streams import USUAL_POINTS, atom_library, sets

ATOM = REFERENCE / "atom.ini"
WINDOW = 200
JUDGED_BATCH = 97  # a prime, so that posteriors fall anywhere in a step of the filter
SETTLING = 2000  # clicks that are not judged


@dataclass
class Stream:
    name: str
    values: dict[str, float | str]  # a number or a schedule for each unknown
    drift: str = ""  # the true one


ONE_UNKNOWN = [
    Stream("constant", {"delta": 1.33}, "0 per 1 s"),
    Stream("slow walk", {"delta": "walk(0.05, 100 ms, 1, 3)"}, "0.05 per 100 ms"),
    Stream("fast walk", {"delta": "walk(0.16, 4 ms, 1, 3)"}, "0.16 per 4 ms"),
    Stream("small jumps", {"delta": "jumps(20 ms, 1, 2)"}),
    Stream("large jumps", {"delta": "jumps(50 ms, 0, 10)"}),
]
THREE_UNKNOWNS = [
    Stream("constant", {"delta": 1.33, "rabi": 2.04, "efficiency": 0.71}),
    Stream("slow walks", {"delta": "walk(0.1, 100 ms, 0.3, 2.7)",
                          "rabi": "walk(0.07, 100 ms, 1.2, 2.8)",
                          "efficiency": "walk(0.02, 100 ms, 0.46, 0.94)"},
           "delta=0.1 per 100 ms; rabi=0.07 per 100 ms; efficiency=0.02 per 100 ms"),
    Stream("one fast walk", {"delta": "walk(0.16, 4 ms, 0.3, 2.7)", "rabi": 2.04,
                             "efficiency": 0.71},
           "delta=0.16 per 4 ms; rabi=0 per 1 s; efficiency=0 per 1 s"),
    Stream("jumps", {"delta": "jumps(40 ms, 0.3, 2.7)", "rabi": "jumps(40 ms, 1.2, 2.8)",
                     "efficiency": "jumps(40 ms, 0.46, 0.94)"}),
]


def simulate(scratch: Path, stream: Stream, clicks: int) -> Path:
    """Writes bare times, and beside them the recording and the true values."""
    path = scratch / f"{len(stream.values)} {stream.name}.times"
    if not path.exists():
        entries = [f"schedule.{name}={value}" if isinstance(value, str)
                   else f"schedule.{name}=step(0 s: {value})"
                   for name, value in stream.values.items()]
        entries += ["detector.efficiency=0.7"] * ("efficiency" in stream.values)  # a walk's start
        output(PROGRAM, "simulate", ATOM, *sets(entries), "--clicks", clicks, "--seed", 5,
               "-o", path.with_suffix(".npy"), "--truth", path.with_suffix(".csv"))
        np.load(path.with_suffix(".npy"))["time_ps"].astype(np.int64).tofile(path)
    return path


def judge(path: Path, stream: Stream, time_ps: np.ndarray, found: np.ndarray) -> str:
    """`found` holds a mean, a low and a high end for each time and unknown."""
    table: Any = np.atleast_1d(np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True))
    rows = table[np.searchsorted(table["time_ps"], time_ps, side="right") - 1]
    truth = np.transpose([rows[name] for name in stream.values])
    mean, low, high = np.moveaxis(found, 2, 0)
    errors = np.sqrt(np.mean((mean - truth) ** 2, axis=0))
    covered = np.mean((low <= truth) & (truth <= high), axis=0)
    return (f"rms error {', '.join(f'{error:.3g}' for error in errors)}; "
            f"{', '.join(f'{share:.0%}' for share in covered)} covered")


def accuracy(lib: Path, path: Path, stream: Stream, *settings: str) -> str:
    text = output(BUILD / "bench" / "stream", lib, path.with_suffix(".npy"), JUDGED_BATCH,
                  *settings)
    table = np.loadtxt(text.splitlines()[SETTLING // JUDGED_BATCH:])
    return judge(path, stream, table[:, 2], table[:, 3:].reshape(len(table), -1, 3))


def speed(lib: Path, path: Path, batch: int, *settings: str) -> float:
    """In million clicks/s."""
    return batch / float(output(BUILD / "bench" / "posterior", lib, path, batch,
                                *settings).split()[0])


def numpy_filter(path: Path, stream: Stream) -> tuple[float, str]:
    """One drift model, the true one, with the exact likelihood of binned waits and steps of 25."""
    step, grid, edges = 25, np.linspace(0, 10, 401), np.geomspace(0.02, 3000, 513)
    energies, modes = np.linalg.eig([[[0, 1], [1, -delta - 0.5j]] for delta in grid])
    start = np.linalg.inv(modes)[:, :, 0]
    states = np.einsum("gij,gj,gjt->tgi", modes, start, np.exp(-1j * energies[..., None] * edges))
    survival = np.sum(abs(states) ** 2, axis=2)
    table = np.log(np.maximum(-np.diff(survival, axis=0, prepend=1, append=0), 1e-30))
    size, _, span, unit = stream.drift.split()
    cells_per_root_ps = float(size) / grid[1] / np.sqrt(float(span) * {"ms": 1e9, "s": 1e12}[unit])

    time_ps = np.fromfile(path, np.int64)
    began = time.perf_counter()
    bins = np.searchsorted(edges, np.diff(time_ps) * 1e-6)
    belief, found = np.ones(len(grid)), []
    for end in range(step, len(bins), step):
        width = cells_per_root_ps * np.sqrt(time_ps[end] - time_ps[end - step])
        log_likelihood = table[bins[end - step:end]].sum(axis=0)
        belief = gaussian_filter1d(belief, width) * np.exp(log_likelihood - log_likelihood.max())
        belief /= belief.sum()
        if end % WINDOW == 0 and end > SETTLING:
            ends = np.interp((0.05, 0.95), np.cumsum(belief), grid + grid[1] / 2)
            found.append((time_ps[end], belief @ grid, *ends))
    rate = len(bins) / (time.perf_counter() - began) / 1e6
    rows = np.array(found)
    return rate, judge(path, stream, rows[:, 0], rows[:, None, 1:])


def rows_of(lib: Path, path: Path, stream: Stream) -> Iterator[Row]:
    window = speed(lib, path, WINDOW)
    baseline = f"mode window: {window:.3g} million clicks/s; {accuracy(lib, path, stream)}"
    for stated in (False, True) if stream.drift else (False,):
        settings = ["mode=track"] + [f"drift={stream.drift}"] * stated
        rate, flat_out = (speed(lib, path, batch, *settings) for batch in (WINDOW, 10**5))
        work = f"{len(stream.values)} unknown, {stream.name}{', drift stated' * stated}"
        result = (f"{flat_out:.3g} million clicks/s, {rate:.3g} with the default batch; "
                  f"{accuracy(lib, path, stream, *settings)}")
        yield Row(work.replace("3 unknown", "3 unknowns"), result, baseline, f"{rate / window:.2g}")
        if stated and stream.name == "fast walk":
            theirs, judged = numpy_filter(path, stream)
            baseline = f"a NumPy filter: {theirs:.2g} million clicks/s; {judged}"
            yield Row("the same", result, baseline, f"{rate / theirs:.0f}")


def measure(scratch: Path) -> Iterator[Row]:
    for stream in ONE_UNKNOWN:
        yield from rows_of(library(scratch, "atom"), simulate(scratch, stream, 10**6), stream)
    for points, records, streams in [(USUAL_POINTS, 200, THREE_UNKNOWNS),
                                     ((21, 11, 11), 1000, THREE_UNKNOWNS[1:2]),
                                     ((21, 21, 21), 200, THREE_UNKNOWNS[1:2])]:
        lib = atom_library(scratch, points, records)
        for stream in streams:
            for row in rows_of(lib, simulate(scratch, stream, 4 * 10**5), stream):
                yield replace(row, work=f"{row.work}, on {' x '.join(map(str, points))} points")
