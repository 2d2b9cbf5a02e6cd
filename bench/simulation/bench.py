"""The simulator beside QuTiP's mcsolve, at low efficiency beside following every photon, and the
build of the non-linear reference library."""
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from common import BUILD, PROGRAM, REFERENCE, ROOT, Row, cpu_timed, output

DETUNINGS = [-1, -3, -5, -7, -9]  # evenly over the library's range
LIBRARY_CLICKS = 101 * 2000 * 80


def qutip_speed(*arguments: object) -> float:
    script = Path(__file__).with_name("mcsolve.py")
    return float(output("env", "OPENBLAS_NUM_THREADS=1", sys.executable, script, *arguments)
                 .split()[-1])


def speed(config: str | Path, clicks: int, *settings: str) -> float:
    """Clicks per CPU second. A bare name is that of a reference configuration."""
    path = config if isinstance(config, Path) else REFERENCE / f"{config}.ini"
    printed = output("env", "OPENBLAS_NUM_THREADS=1", BUILD / "bench" / "clicks", path, clicks,
                     *settings)
    return clicks / float(printed.split()[1])


def build(path: Path, threads: int) -> tuple[float, float]:
    """Seconds on the clock, and of the CPU."""
    path.unlink(missing_ok=True)
    start = time.monotonic()
    _, cpu = cpu_timed(PROGRAM, "build", REFERENCE / "nonlinear.ini", "-o", path,
                       "--threads", threads)
    return time.monotonic() - start, cpu


def against_qutip(work: str, ours: float, theirs: float) -> Row:
    return Row(work, f"{ours:,.0f} clicks/s a core", f"QuTiP mcsolve: {theirs:,.1f}",
               f"{ours / theirs:,.0f}x")


def lossy(work: str, config: str | Path, percent: float, *settings: str) -> Row:
    """The baseline follows every photon, as an experiment in model units with no loss does, and
    keeps this share of them."""
    ours = speed(config, 2 * 10**7, *settings, f"efficiency={percent}%")
    every = speed(config, 10**6, *settings, "time_unit=1 ns", "efficiency=1", "dark_rate=0")
    theirs = every * percent / 100
    return Row(f"simulating {work} at {percent}%", f"{ours:,.0f} clicks/s a core",
               f"every photon: {theirs:,.0f}", f"{ours / theirs:,.0f}x")


def real_benches() -> Iterator[Row]:
    nv = "pump=80 MHz", "shelving=8 MHz", "recovery=4 MHz", "dark_rate=0"
    yield lossy("an NV centre", "nv", 1, *nv)
    yield lossy("an NV centre", "nv", 0.001, *nv)
    yield lossy("it with every flaw of the detectors", "nv", 1, *nv, "dark_rate=10 kHz",
                "dead_time=22 ns", "jitter=350 ps", "afterpulse=1%", "delay.1=30 ns")
    yield lossy("an ion", "ion", 0.3, "delta=2pi * 15 MHz", "rabi=2pi * 32 MHz")
    yield lossy("a blinking dot", ROOT / "config" / "blinking-dot.ini", 0.2, "pump=300 MHz",
                "on_time=1 ms", "off_time=1 ms", "dark_rate=0")
    dot = ("lifetime=800 ps", "splitter=0.5", "jitter=50 ps", "dark_rate=0", "delay.0=2 ns",
           "delay.1=5 ns")
    for work, config, clicks, settings in (
            ("a pulsed decay", REFERENCE / "dot.ini", 2 * 10**7, dot),
            ("Rabi pulses", REFERENCE.parent / "pulses" / "atom.ini", 10**6, ())):
        dim, bright = (speed(config, clicks, *settings, f"efficiency={percent}%")
                       for percent in (0.001, 10))
        yield Row(f"simulating {work} at 0.001%", f"{dim:,.0f} clicks/s a core",
                  f"at 10%: {bright:,.0f}", f"{dim / bright:.2f}x")


def measure(scratch: Path) -> Iterator[Row]:
    steady = speed("laser", 10**8, "rate=6e4")
    yield Row("simulating steady light", f"{steady:,.0f} clicks/s a core")
    yield from real_benches()
    yield against_qutip("simulating the atom", speed("atom", 5 * 10**7, "delta=1"),
                        qutip_speed("atom"))
    theirs = qutip_speed("nonlinear", *DETUNINGS)
    ours = statistics.harmonic_mean([speed("nonlinear", 300000, f"delta={delta}")
                                     for delta in DETUNINGS])
    yield against_qutip("simulating reference/nonlinear.ini", ours, theirs)
    one, cpu_seconds = build(scratch / "nonlinear.cwlib", 1)
    yield against_qutip("building reference/nonlinear.ini", LIBRARY_CLICKS / cpu_seconds, theirs)
    two, _ = build(scratch / "nonlinear.cwlib", 2)
    yield Row("the same on two cores", f"{two:.0f} s", f"one core: {one:.0f} s",
              f"{one / two:.2f}x")
