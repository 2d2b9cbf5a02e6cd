"""What every benchmark shares. A benchmark is a folder whose bench.py has measure(scratch)."""
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = Path(os.environ.get("CLICKWISE_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "clickwise"
REFERENCE = ROOT / "tests" / "data" / "reference"


@dataclass
class Row:
    """One line of the table. `met` is None where there is no target."""
    work: str
    result: str
    baseline: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def output(*command: object) -> str:
    """Runs a command that must succeed, and returns what it printed."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} failed: {done.stderr}")
    return done.stdout


def library(scratch: Path, name: str) -> Path:
    """The library of a reference configuration, built once for all benchmarks."""
    path = scratch / f"{name}.cwlib"
    if not path.exists():
        output(PROGRAM, "build", REFERENCE / f"{name}.ini", "-o", path)
    return path
