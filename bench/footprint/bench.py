"""A run's memory beside its mapped library, how that grows, and its CPU time while idle."""
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq

from common import PROGRAM, REFERENCE, Row, library, output
from running import ask, connect, free_endpoint, resident_mb
from streams import (DIM_ATOM, DOT, LATE_ATOM, NV, USUAL_POINTS, atom_library, fitted_library,
                     sim_uri)

CLICKS, IDLE_S = 4_000_000, 5
ATOM = REFERENCE / "atom.ini"


@contextmanager
def full_run(scratch: Path, path: Path, *source: str) -> Iterator[tuple[int, zmq.Socket]]:
    """Live, with every output on, a subscriber that has stalled and JSON that nobody reads."""
    publish, control = free_endpoint(), free_endpoint()
    checkpoint = scratch / "footprint.state"
    checkpoint.unlink(missing_ok=True)
    with (connect(zmq.SUB, publish, ""), connect(zmq.REQ, control) as requests,
          subprocess.Popen([PROGRAM, "run", "--library", path, "--source", *source, "--live",
                            "--mode", "accumulate", "--json", "--publish", publish, "--control",
                            control, "--web", "*", "--checkpoint", checkpoint, "--record",
                            scratch / "footprint.ptu", "--overwrite"], stdin=subprocess.PIPE,
                           stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run):
        try:
            yield run.pid, requests
        finally:
            run.kill()
    (scratch / "footprint.ptu").unlink()


def peak_mb(scratch: Path, path: Path, clicks: int, *source: str) -> float:
    peak = 0.0
    with full_run(scratch, path, *source, "--speed", "16") as (pid, control):
        while (status := ask(control, "status"))["clicks"] + status["lost"] < clicks:
            time.sleep(0.1)
            peak = max(peak, resident_mb(pid))
    return peak


def cpu_s(pid: int) -> float:
    return sum(int(path.read_text().split()[0])
               for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def idle_percent(scratch: Path) -> float:
    with full_run(scratch, library(scratch, "atom"), "-", "--format", "idq") as run:
        pid, control = run
        ask(control, "status")
        before = cpu_s(pid)
        time.sleep(IDLE_S)
        return 100 * (cpu_s(pid) - before) / IDLE_S


def measure(scratch: Path) -> list[Row]:
    atom = library(scratch, "atom")
    larger, finer = scratch / "larger.cwlib", scratch / "finer.cwlib"
    output(PROGRAM, "build", ATOM, "--set", "library.records=20000", "-o", larger)
    output(PROGRAM, "build", ATOM, "--set", "infer.delta=0:10:1001", "-o", finer)
    steady = f"sim:{ATOM}?delta=1"
    benches = [
        ("an atom on a grid", atom, [steady]),
        ("the atom with `--delays`", atom, [sim_uri("atom", LATE_ATOM), "--delays", "1=-20us"]),
        ("the atom with three unknowns", atom_library(scratch, USUAL_POINTS),
         [sim_uri("atom", DIM_ATOM)]),
        ("an NV centre with no grid", fitted_library(scratch, "nv", NV), [sim_uri("nv", NV)]),
        ("a pulsed dot with no grid and `--delays`", fitted_library(scratch, "dot", DOT),
         [sim_uri("dot", DOT), "--delays", "1=10ps"]),
    ]
    rows, peaks = [], []
    for name, path, source in benches:
        peaks.append(peak_mb(scratch, path, CLICKS, *source))
        longer = peak_mb(scratch, path, 10 * CLICKS, *source)
        rows.append(Row(f"memory beside the library, every output on and stalled: {name}",
                        f"{longer:.1f} MB", f"a tenth of the stream: {peaks[-1]:.1f} MB",
                        f"{longer / peaks[-1]:.2f}"))
    for what, path in ("library", larger), ("grid", finer):
        peak = peak_mb(scratch, path, CLICKS, steady)
        rows.append(Row(f"the atom with ten times the {what}", f"{peak:.1f} MB",
                        f"{peaks[0]:.1f} MB", f"{peak / peaks[0]:.2f}"))
    return [*rows, Row("an idle run, every output on", f"{idle_percent(scratch):.2f}% of a core")]
