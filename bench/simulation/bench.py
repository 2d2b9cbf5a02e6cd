"""The simulator beside QuTiP's mcsolve, and the build of the non-linear reference library."""
import resource
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from common import BUILD, PROGRAM, REFERENCE, Row, output

DETUNINGS = [-1, -3, -5, -7, -9]  # evenly over the library's range
LIBRARY_CLICKS = 101 * 2000 * 80


def qutip_speed(*arguments: object) -> float:
    script = Path(__file__).with_name("mcsolve.py")
    return float(output("env", "OPENBLAS_NUM_THREADS=1", sys.executable, script, *arguments)
                 .split()[-1])


def speed(name: str, clicks: int, setting: str) -> float:
    """Clicks per CPU second."""
    printed = output(BUILD / "bench" / "clicks", REFERENCE / f"{name}.ini", clicks, setting)
    return clicks / float(printed.split()[1])


def build(path: Path, threads: int) -> tuple[float, float]:
    """Seconds on the clock, and of the CPU."""
    def cpu() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime
    path.unlink(missing_ok=True)
    start, cpu_start = time.monotonic(), cpu()
    output(PROGRAM, "build", REFERENCE / "nonlinear.ini", "-o", path, "--threads", threads)
    return time.monotonic() - start, cpu() - cpu_start


def against_qutip(work: str, ours: float, theirs: float, target: int) -> Row:
    return Row(work, f"{ours:,.0f} clicks/s a core", f"QuTiP mcsolve: {theirs:,.1f}",
               f"{ours / theirs:,.0f}x", f"{target:,}x", ours / theirs >= target)


def measure(scratch: Path) -> Iterator[Row]:
    steady = speed("laser", 10**8, "rate=6e4")
    yield Row("simulating steady light", f"{steady:,.0f} clicks/s a core")
    yield against_qutip("simulating the atom", speed("atom", 5 * 10**7, "delta=1"),
                        qutip_speed("atom"), 1000)
    theirs = qutip_speed("nonlinear", *DETUNINGS)
    ours = statistics.harmonic_mean([speed("nonlinear", 300000, f"delta={delta}")
                                     for delta in DETUNINGS])
    yield against_qutip("simulating reference/nonlinear.ini", ours, theirs, 10000)
    one, cpu_seconds = build(scratch / "nonlinear.cwlib", 1)
    yield against_qutip("building reference/nonlinear.ini", LIBRARY_CLICKS / cpu_seconds, theirs,
                        15000)
    two, _ = build(scratch / "nonlinear.cwlib", 2)
    yield Row("the same on two cores", f"{two:.0f} s", f"one core: {one:.0f} s",
              f"{one / two:.2f}x", "1.8x", one / two >= 1.8)
