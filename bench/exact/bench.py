"""`exact --library` beside `exact` alone, on records of the non-linear reference."""
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from common import PROGRAM, REFERENCE, Row, cpu_timed, library

RECORDS = (1, 3, 15, 22)  # a narrow posterior, one that the library calls a misfit, the two widest


def timed(*flags: object) -> tuple[str, float]:
    """What `exact` prints, and its CPU seconds."""
    return cpu_timed(PROGRAM, "exact", REFERENCE / "nonlinear.ini", "--threads", 1, *flags)


def measure(scratch: Path) -> Iterator[Row]:
    rows = (REFERENCE / "nonlinear.waits.csv").read_text().splitlines()
    expected = np.loadtxt(REFERENCE / "nonlinear.exact.csv", delimiter=",")[:, 1:]
    guide, record = library(scratch, "nonlinear"), scratch / "record.csv"
    for number in RECORDS:
        record.write_text(rows[number - 1] + "\n")
        text, guided = timed("--waits", record, "--library", guide)
        whole = timed("--waits", record, "--set", "infer.delta=-9.3:-0.7:7")[1] * 101 / 7
        posterior = json.loads(text)
        found = posterior["parameters"]["delta"]["probability"]
        fidelity = np.sqrt(found * expected[number - 1]).sum()
        yield Row(f"the exact posterior of non-linear record {number}, with a library",
                  f"{guided:.0f} s for {posterior['evaluated']} points, fidelity {fidelity:.4f}",
                  f"all 101, scaled up from 7: {whole:.0f} s", f"{whole / guided:.1f}x")
