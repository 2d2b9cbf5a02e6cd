"""What every benchmark shares. A benchmark is a folder whose bench.py has measure(scratch)."""
import os
import resource
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("CLICKWISE_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "clickwise"
REFERENCE = ROOT / "tests" / "data" / "reference"


@dataclass
class Row:
    """One line of the table."""
    work: str
    result: str
    baseline: str = ""
    ratio: str = ""


def output(*command: object) -> str:
    """Runs a command that must succeed, and returns what it printed."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} failed: {done.stderr}")
    return done.stdout


def cpu_timed(*command: object) -> tuple[str, float]:
    """What it printed, and the seconds of CPU time that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = output(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return printed, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def library(scratch: Path, name: str) -> Path:
    """The library of a reference configuration, built once for all benchmarks."""
    path = scratch / f"{name}.cwlib"
    if not path.exists():
        output(PROGRAM, "build", REFERENCE / f"{name}.ini", "-o", path)
    return path
