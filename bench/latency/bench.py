"""From a click entering the ring to a subscriber process holding the packed estimate."""
import os
import subprocess
from pathlib import Path

import numpy as np

from common import BUILD, PROGRAM, REFERENCE, Row, library
from running import free_endpoint

ROUNDS, WARM_UP = 4000, 300
CPU = str(max(os.sched_getaffinity(0)))
OPTIONS = ["", "--busy-poll", f"--pin {CPU}", "--priority 10", "--lock-memory"]


def percentiles_us(scratch: Path, flags: list[str]) -> list[np.ndarray] | str:
    """The median and the 99th percentile, bare and through a run; or why the run refused."""
    endpoint, results, atom = free_endpoint(), scratch / "latencies", library(scratch, "atom")
    with (REFERENCE / "atom-stream.csv").open("rb", buffering=0) as times:
        times.readline()
        with subprocess.Popen([BUILD / "bench" / "take_turns", endpoint, free_endpoint(),
                               str(ROUNDS), results], stdin=times,
                              stdout=subprocess.PIPE) as feeder:
            run = subprocess.Popen([PROGRAM, "run", "--library", atom, "--source", "-", "--format",
                                    "idq", "--live", "--batch", "1", "--publish", endpoint, *flags],
                                   stdin=feeder.stdout, stderr=subprocess.PIPE, text=True)
            said = run.communicate()[1]
    if run.returncode != 0:
        return said.strip()
    kind, latency_ns = np.loadtxt(results, unpack=True)
    return [np.percentile(latency_ns[kind == k][WARM_UP:], [50, 99]) / 1000 for k in (0, 1)]


def measure(scratch: Path) -> list[Row]:
    rows = []
    for flags in OPTIONS:
        work = f"the same with `{flags}`" if flags else (
            "ring to subscriber, packed estimate over TCP: median, 99th percentile")
        measured = percentiles_us(scratch, flags.split())
        if isinstance(measured, str):
            rows.append(Row(work, f"not measured: {measured}"))
            continue
        bare, ours = measured
        ratio = ours / bare
        rows.append(Row(work, "{:.0f} us, {:.0f} us".format(*ours),
                        "bare ZeroMQ: {:.0f} us, {:.0f} us".format(*bare),
                        "{:.2f}, {:.2f}".format(*ratio)))
    return rows
