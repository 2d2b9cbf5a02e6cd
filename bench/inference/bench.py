"""The time for one posterior by each method, beside NumPy, SciPy and the exact likelihood."""
import json
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from common import BUILD, PROGRAM, REFERENCE, Row, library, output

WINDOW, POINTS, RECORDS, BINS, ACCEPTED = 200, 100, 4000, 16, 2000
WINDOWS_ASKED = 10  # at each detuning


def waits_of(scratch: Path, config: str, delta: float, count: int, seed: int) -> np.ndarray:
    """In picoseconds."""
    path = scratch / "clicks.npy"
    path.unlink(missing_ok=True)
    output(PROGRAM, "simulate", REFERENCE / f"{config}.ini", "--set", f"delta={delta}",
           "--clicks", count + 1, "--seed", seed, "-o", path)
    return np.diff(np.load(path)["time_ps"])


def save_stream(path: Path, waits: np.ndarray) -> Path:
    np.cumsum(waits, dtype=np.int64).tofile(path)
    return path


def ours(lib: Path, stream: Path, batch: int, *settings: str, kernel: str = "") -> list[float]:
    """Microseconds with the batch's clicks, microseconds without, and rows accepted."""
    return [float(word) for word in output("env", f"CLICKWISE_KERNEL={kernel}",
                                           BUILD / "bench" / "posterior", lib, stream, batch,
                                           *settings).split()]


def microseconds(answer: Callable[[np.ndarray], object], queries: np.ndarray) -> float:
    def once() -> float:
        start = time.perf_counter()
        for query in queries:
            answer(query)
        return (time.perf_counter() - start) / len(queries) * 1e6
    return min(once() for _ in range(3))


def threshold(lib: Path, stream: Path, method: str, guess: float, power: float) -> str:
    """The epsilon that accepts closest to ACCEPTED rows on average. They grow as epsilon^power,
    but in steps where distances are roots of whole numbers."""
    tried = {}
    for _ in range(8):
        accepted = tried[guess] = ours(lib, stream, WINDOW, f"method={method}",
                                       f"epsilon={guess}")[2]
        guess *= (ACCEPTED / max(accepted, 1)) ** (1 / power)
    return f"epsilon={min(tried, key=lambda epsilon: abs(tried[epsilon] - ACCEPTED))}"


def compared(work: str, timed: list[float], name: str, theirs: float) -> Row:
    ratio = theirs / timed[1]
    return Row(f"{work}, {timed[2]:,.0f} accepted", f"{timed[1]:.3g} us",
               f"{name}: {theirs:,.1f} us", f"{ratio:.1f}x")


def histograms_of(windows: np.ndarray, limit_ps: float) -> np.ndarray:
    bins = np.minimum(windows * (BINS / limit_ps), BINS).astype(int)
    rows = np.arange(len(windows))[:, None] * (BINS + 1)
    counts = np.bincount((rows + bins).ravel(), minlength=len(windows) * (BINS + 1))
    return counts.reshape(-1, BINS + 1)[:, :BINS].astype(np.float32)


def papers_methods(scratch: Path) -> Iterator[Row]:
    """The baselines search rows of the same model as the library's, and count them by point."""
    lib = scratch / "rows.cwlib"
    output(PROGRAM, "build", REFERENCE / "atom.ini", "-o", lib,
           "--set", f"infer.delta=0:10:{POINTS}", "--set", f"library.records={RECORDS}")
    limit_ps = json.loads(output(PROGRAM, "info", lib, "--json"))["histogram_max"] * 1e6
    totals, histograms, asked = [], [], []
    for seed, delta in enumerate(np.linspace(0, 10, POINTS)):
        windows = waits_of(scratch, "atom", delta, (RECORDS + WINDOWS_ASKED) * WINDOW,
                           seed + 100).reshape(-1, WINDOW)
        totals.append(windows[:RECORDS].sum(axis=1))
        histograms.append(histograms_of(windows[:RECORDS], limit_ps))
        asked.append(windows[RECORDS:])
    queries = np.random.default_rng(1).permutation(np.concatenate(asked))
    stream = save_stream(scratch / "asked", queries.ravel())
    point = np.repeat(np.arange(POINTS), RECORDS)

    def posterior(points: np.ndarray) -> np.ndarray:
        return np.bincount(points, minlength=POINTS) / max(len(points), 1)

    total = np.concatenate(totals).astype(float)
    order = np.argsort(total)
    total, sorted_point = total[order], point[order]
    epsilon = threshold(lib, stream, "total-time", 30, 1)
    reach = float(epsilon.split("=")[1]) * 1e6

    def by_time(query: np.ndarray) -> np.ndarray:
        first, end = np.searchsorted(total, (query - reach, query + reach))
        return posterior(sorted_point[first:end])

    yield compared("a total-time posterior, 400,000 rows",
                   ours(lib, stream, WINDOW, "method=total-time", epsilon),
                   "NumPy, presorted", microseconds(by_time, queries.sum(axis=1).astype(float)))

    rows = np.concatenate(histograms)
    tree, squares = cKDTree(rows), (rows ** 2).sum(axis=1)
    epsilon = threshold(lib, stream, "histogram", 6, 8)
    radius = float(epsilon.split("=")[1])
    some = histograms_of(queries[:200], limit_ps)
    name, theirs = min({
        "cKDTree": microseconds(
            lambda query: posterior(point[tree.query_ball_point(query, radius)]), some),
        "float32 product": microseconds(lambda query: posterior(
            point[squares - 2 * (rows @ query) <= radius ** 2 - query @ query]), some),
    }.items(), key=lambda item: item[1])
    simd = ours(lib, stream, WINDOW, "method=histogram", epsilon)
    yield compared("a histogram posterior, 400,000 rows of 16 bins", simd, name, theirs)
    yield compared("the same", simd, "the plain C kernel",
                   ours(lib, stream, WINDOW, "method=histogram", epsilon, kernel="generic")[1])
    yield compared("the same with the automatic threshold",
                   ours(lib, stream, WINDOW, "method=histogram"), name, theirs)


def exact_seconds(scratch: Path) -> float:
    """CPU seconds for one non-linear record on 101 points, scaled up from five of them."""
    def cpu() -> float:
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    record = scratch / "record.csv"
    record.write_text((REFERENCE / "nonlinear.waits.csv").read_text().splitlines()[0] + "\n")
    start = cpu()
    output(PROGRAM, "exact", REFERENCE / "nonlinear.ini", "--set", "infer.delta=-9:-1:5",
           "--waits", record)
    return (cpu() - start) * 101 / 5


def learned_method(scratch: Path) -> Iterator[Row]:
    atom = library(scratch, "atom")
    waits = waits_of(scratch, "atom", 1.33, 10**6, 2)
    stream = save_stream(scratch / "atom", waits)
    short = save_stream(scratch / "short", waits[:10**5])
    for mode in "window", "accumulate", "track":
        each = ours(atom, short, 1, f"mode={mode}")[0]
        batched = ours(atom, stream, WINDOW, f"mode={mode}")[1]
        rate = 10**5 / ours(atom, stream, 10**5, f"mode={mode}")[0]
        yield Row(f"a learned atom posterior, mode {mode}",
                  f"{each:.1f} us after one click, {batched:.1f} after {WINDOW}; "
                  f"{rate:.3g} million clicks/s")

    nonlinear, exact = library(scratch, "nonlinear"), exact_seconds(scratch)
    stream = save_stream(scratch / "nonlinear", waits_of(scratch, "nonlinear", -5.657, 10**5, 2))
    for states in "off", "8", "16":
        setting = f"hidden_states={states}"
        each = ours(nonlinear, stream, 1, setting)[0]
        yield Row(f"a non-linear posterior after each click, hidden states {states}",
                  f"{1e6 / each:,.0f} a second", f"exact: {exact:.0f} s",
                  f"{exact * 1e6 / each:.2g}x")
        if states != "off":
            rate = 10**4 / ours(nonlinear, stream, 10**4, setting)[0]
            yield Row("the same in batches of 10,000", f"{rate:.2g} million clicks/s")


def measure(scratch: Path) -> Iterator[Row]:
    yield from papers_methods(scratch)
    yield from learned_method(scratch)
