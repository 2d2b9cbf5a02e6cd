"""The simulated benches that a run is measured on, and long recordings of them. Each repeats one
stretch, which is quicker than simulating all of it."""
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common import PROGRAM, REFERENCE, output

STRETCH, COPIES = 5_000_000, 40
CLICKS = STRETCH * COPIES
PERIOD_PS = 12_500
SYNC, OVERFLOW = 64, 127  # the top seven bits of a HydraHarp record
ATOM = {"delta": "1.33"}
LATE_ATOM = {**ATOM, "detector.splitter": "0.5", "detector.delay.1": "20 us"}  # 5 mean waits
DIM_ATOM, USUAL_POINTS = {**ATOM, "detector.efficiency": "0.71"}, (16, 11, 9)
NV = {"pump": "100 MHz", "shelving": "5 MHz", "recovery": "4 MHz", "efficiency": "2 %",
      "dark_rate": "10 kHz"}
DOT = {"lifetime": "800 ps", "efficiency": "1 %", "splitter": "0.5", "jitter": "50 ps",
       "dark_rate": "1 kHz", "delay.0": "2 ns", "delay.1": "3 ns"}

Integers = NDArray[np.int64]


@dataclass
class Stream:
    """A recording, and the flags that read it."""
    path: Path
    flags: tuple[str, ...] = ()
    clicks: int = CLICKS


def sets(entries: list[str]) -> list[str]:
    return [word for entry in entries for word in ("--set", entry)]


def sim_uri(name: str, truth: dict[str, str]) -> str:
    return f"sim:{REFERENCE / name}.ini?" + "&".join(f"{k}={v}" for k, v in truth.items())


def simulate(path: Path, name: str, truth: dict[str, str], clicks: int = STRETCH) -> Path:
    output(PROGRAM, "convert", sim_uri(name, truth), path, "--clicks", clicks, "--speed", "max",
           "--overwrite")
    return path


def fitted_library(scratch: Path, name: str, truth: dict[str, str]) -> Path:
    """A library with no grid, as `fit` leaves it for a bench with these values."""
    path = scratch / f"{name}-fitted.cwlib"
    if not path.exists():
        output(PROGRAM, "fit", REFERENCE / f"{name}.ini", "-o", path, "--source",
               simulate(scratch / "sample.ptu", name, truth, 1_000_000))
    return path


def atom_library(scratch: Path, points: tuple[int, int, int], records: int = 200) -> Path:
    """With so many points for `delta`, `rabi` and `efficiency`."""
    path = scratch / f"atom-{'x'.join(map(str, points))}.cwlib"
    ranges = "delta=0:3", "rabi=1:3", "efficiency=0.4:1"
    if not path.exists():
        output(PROGRAM, "build", REFERENCE / "atom.ini", "--set", f"library.records={records}",
               *sets([f"infer.{r}:{n}" for r, n in zip(ranges, points)]), "-o", path)
    return path


def ptu(path: Path, name: str, truth: dict[str, str]) -> Stream:
    data = simulate(path, name, truth).read_bytes()
    offset = header_size(path)
    header = bytearray(data[:offset])
    records = data[offset:] + struct.pack("<I", OVERFLOW << 25 | 1)
    struct.pack_into("<q", header, data.index(b"TTResult_NumberOfRecords") + 40,
                     COPIES * len(records) // 4)
    with path.open("wb") as file:
        file.writelines([bytes(header)] + COPIES * [records])
    return Stream(path)


def cache(path: Path) -> None:
    """Brings a file back into the page cache, which a small machine soon drops it from."""
    with path.open("rb", buffering=0) as file:
        room = bytearray(1 << 20)
        while file.readinto(room):
            pass


def millions(rate: float) -> str:
    return f"{rate / 1e6:,.0f} million clicks/s"


def header_size(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(4096).index(b"Header_End") + 48


def write_records(path: Path, wraps: Integers, records: Integers, wraps_in_all: int,
                  copies: int = COPIES) -> None:
    """Puts an overflow wherever `wraps` rises."""
    steps = np.diff(wraps, prepend=0, append=wraps_in_all)
    at = np.flatnonzero(steps)
    with path.open("wb") as file:
        file.writelines(copies * [np.insert(records, at, OVERFLOW << 25 | steps[at])
                                  .astype("<u4").tobytes()])


def dot_clicks(scratch: Path) -> tuple[Integers, Integers]:
    clicks = np.load(simulate(scratch / "dot.npy", "dot", DOT))
    return clicks["time_ps"], clicks["channel"].astype(np.int64)


def dot_t3(path: Path) -> Stream:
    times, channels = dot_clicks(path.parent)
    pulses, delays = np.divmod(times, PERIOD_PS)
    write_records(path, pulses >> 10, channels << 25 | delays << 10 | pulses & 1023,
                  int(pulses[-1] >> 10) + 1)
    return Stream(path, ("--format", "hydraharp-t3", "--unit", "1ps", "--period", "12.5ns"))


def dot_t2(path: Path, divider: int, copies: int = COPIES) -> Stream:
    """With a sync event for one pulse in `divider`, or with 0 for each pulse that gave a click."""
    times, channels = dot_clicks(path.parent)
    # A stretch of whole periods and whole overflows, so that the sync runs on into the next.
    whole = int(np.lcm(1 << 25, PERIOD_PS * max(divider, 1)))
    length = -(-int(times[-1]) // whole) * whole
    syncs = (np.arange(0, length, divider * PERIOD_PS) if divider
             else np.unique(times // PERIOD_PS) * PERIOD_PS)
    at = np.searchsorted(times, syncs)
    times, codes = np.insert(times, at, syncs), np.insert(channels, at, SYNC)
    write_records(path, times >> 25, codes << 25 | times & (1 << 25) - 1, length >> 25, copies)
    return Stream(path, ("--format", "hydraharp-t2", "--unit", "1ps", "--period", "12.5ns"),
                  copies * STRETCH)
