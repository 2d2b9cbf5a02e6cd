"""config/optomech-nonlinear.ini: whether its truncation is converged, and its whole build."""
import configparser
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from common import PROGRAM, ROOT, Row, output

CONFIG = ROOT / "config" / "optomech-nonlinear.ini"
DETUNINGS = [0, -2.2, -2.828, -3.2, -5.657, -8.485]  # the resonances, and about the hottest


def steady_rates(cavity: int, phonons: int) -> list[float]:
    printed = output(sys.executable, Path(__file__).with_name("steady.py"), cavity, phonons,
                     *DETUNINGS)
    return [float(word) for word in printed.split()]


def measure(scratch: Path) -> Iterator[Row]:
    settings = configparser.ConfigParser(inline_comment_prefixes=";")
    settings.read(CONFIG)
    cavity, phonons = (settings.getint("model", key) for key in ("cavity_levels", "phonon_levels"))
    larger = cavity + 2, phonons * 4 // 3
    change = max(abs(ours / theirs - 1)
                 for ours, theirs in zip(steady_rates(cavity, phonons), steady_rates(*larger)))
    yield Row(f"steady rates of {CONFIG.name}", f"{cavity} x {phonons} levels",
              f"{larger[0]} x {larger[1]} levels", f"{change:.2%} apart at most")
    start = time.monotonic()
    output(PROGRAM, "build", CONFIG, "-o", scratch / "converged.cwlib", "--threads", 2)
    minutes = (time.monotonic() - start) / 60
    yield Row(f"building {CONFIG.name} on two cores", f"{minutes:.1f} minutes")
