"""The estimator from Python, beside the same calls from C."""
import os
import sys
import timeit
from collections.abc import Iterator
from pathlib import Path

from common import BUILD, REFERENCE, ROOT, Row, library, output

CLICKS, ROUNDS = 4_000_000, 11


def measure(scratch: Path) -> Iterator[Row]:
    os.environ["CLICKWISE_SO"] = str(BUILD / "libclickwise.so")
    sys.path.insert(0, str(ROOT / "python"))
    import clickwise

    path = library(scratch, "atom")
    time_ps = clickwise.simulate(REFERENCE / "atom.ini", delta=1.33, clicks=CLICKS).time_ps
    time_ps.tofile(scratch / "python.clicks")
    estimator = clickwise.Estimator(path, mode="accumulate")

    def one_pass(batch: int) -> None:
        estimator.reset()
        for start in range(0, CLICKS, batch):
            estimator.push(time_ps[start:start + batch])
            estimator.read()

    for batch in (CLICKS, 1_000_000, 100_000):
        pairs = []  # millions of clicks a second, from Python and from C
        for _ in range(ROUNDS):
            batch_us = output(BUILD / "bench/posterior", path, scratch / "python.clicks", batch,
                              "mode=accumulate").split()[0]
            pass_s = min(timeit.repeat(lambda: one_pass(batch), number=1, repeat=15))
            pairs.append((CLICKS / pass_s / 1e6, batch / float(batch_us)))
        # The machine's speed wanders, so neighbours in time are compared.
        in_python, in_c = sorted(pairs, key=lambda pair: pair[0] / pair[1])[ROUNDS // 2]
        yield Row(f"Python, a posterior for every {batch:,} clicks",
                  f"{in_python:.0f} million clicks/s", f"C: {in_c:.0f} million clicks/s",
                  f"{in_python / in_c:.2f}")
