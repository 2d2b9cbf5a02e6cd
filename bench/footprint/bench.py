"""A run's memory beside its mapped library, how that grows, and its CPU time while idle."""
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq

from common import PROGRAM, REFERENCE, Row, library, output
from live import ask, connect, free_endpoint, resident_mb

LIMIT_MB, CLICKS, IDLE_S = 64, 2_000_000, 5
ATOM = REFERENCE / "atom.ini"


@contextmanager
def full_run(scratch: Path, atom: Path, *source: str) -> Iterator[tuple[int, zmq.Socket]]:
    """Live, with every output on, a subscriber that has stalled and JSON that nobody reads."""
    publish, control = free_endpoint(), free_endpoint()
    checkpoint = scratch / "footprint.state"
    checkpoint.unlink(missing_ok=True)
    with (connect(zmq.SUB, publish, ""), connect(zmq.REQ, control) as requests,
          subprocess.Popen([PROGRAM, "run", "--library", atom, "--source", *source, "--live",
                            "--mode", "accumulate", "--json", "--publish", publish, "--control",
                            control, "--web", "*", "--checkpoint", checkpoint, "--record",
                            scratch / "footprint.ptu", "--overwrite"], stdin=subprocess.PIPE,
                           stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run):
        try:
            yield run.pid, requests
        finally:
            run.kill()
    (scratch / "footprint.ptu").unlink()


def peak_mb(scratch: Path, atom: Path, clicks: int) -> float:
    peak = 0.0
    with full_run(scratch, atom, f"sim:{ATOM}?delta=1", "--speed", "4") as (pid, control):
        while ask(control, "status")["clicks"] < clicks:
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
    base = peak_mb(scratch, atom, CLICKS)
    target = f"under {LIMIT_MB} MB"
    rows = [Row("memory of a live run beside its library, every output on and stalled",
                f"{base:.1f} MB", target=target, met=base < LIMIT_MB)]
    for what, path, clicks in (("stream", atom, 10 * CLICKS), ("library", larger, CLICKS),
                               ("grid", finer, CLICKS)):
        peak = peak_mb(scratch, path, clicks)
        rows.append(Row(f"the same with ten times the {what}", f"{peak:.1f} MB", f"{base:.1f} MB",
                        f"{peak / base:.2f}", target, peak < LIMIT_MB))
    idle = idle_percent(scratch)
    return [*rows, Row("an idle run, every output on", f"{idle:.2f}% of a core",
                       target="under 2%", met=idle < 2)]
