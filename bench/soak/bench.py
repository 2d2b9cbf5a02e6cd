"""Long live runs, with subscribers coming and going, library swaps and source faults.

CLICKWISE_SOAK_CLICKS sets the length of the laser's; the default is ten billion. The benches with
no grid are slower to simulate, and get a tenth of that.
"""
import json
import os
import random
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import zmq

from common import BUILD, PROGRAM, Row, library
from running import ask, connect, free_endpoint, resident_mb
from streams import DOT, NV, fitted_library, sim_uri

CLICKS = int(float(os.environ.get("CLICKWISE_SOAK_CLICKS", "1e10")))
TOPICS = ["", "posterior", "estimate", "packed", "status", "view"]


@dataclass
class Bench:
    label: str
    name: str
    truth: dict[str, str]  # each in the unit that messages give it in
    library: Path
    clicks: int
    flags: tuple[str, ...] = ()


def replace(path: Path, original: Path) -> None:
    """As a build does, over the file that the run has open."""
    draft = path.with_suffix(".draft")
    draft.write_bytes(original.read_bytes())
    draft.rename(path)


def churn(subscribers: list[zmq.Socket], endpoint: str, dice: random.Random) -> None:
    """One joins, and the oldest leaves. The newer half reads, and the older half has stalled."""
    subscribers.append(connect(zmq.SUB, endpoint, dice.choice(TOPICS)))
    if len(subscribers) > 6:
        subscribers.pop(0).close()
    for subscriber in subscribers[3:]:
        for _ in range(100):
            if subscriber.poll(0):
                subscriber.recv()


def disturb(bench: Bench, pid: int, publish: str, control: str,
            path: Path) -> tuple[list[float], int]:
    """Until nine tenths are through. Gives the memory after each new subscriber, and the swaps.

    The swaps end half way, so that the last posterior gathers half the stream."""
    dice, swaps, seen = random.Random(1), 0, 0
    memory: list[float] = []
    subscribers: list[zmq.Socket] = []
    with connect(zmq.REQ, control) as requests:
        while seen < 0.9 * bench.clicks:
            churn(subscribers, publish, dice)
            if seen < 0.5 * bench.clicks and len(memory) % 10 == 0:
                swaps += 1
                ask(requests, "library", path=str(path))
                if swaps % 10 == 1:
                    replace(path, bench.library)
            memory.append(resident_mb(pid))
            time.sleep(0.05)
            status = ask(requests, "status")
            if status["clicks"] + status["lost"] < seen:
                raise RuntimeError("the count of clicks fell")
            seen = status["clicks"] + status["lost"]
    for subscriber in subscribers:
        subscriber.close()
    return memory, swaps


def soak(scratch: Path, bench: Bench) -> list[Row]:
    path, publish, control = scratch / "soak.cwlib", free_endpoint(), free_endpoint()
    replace(path, bench.library)
    with (connect(zmq.SUB, publish, "estimate") as witness,
          subprocess.Popen([BUILD / "bench" / "faulty_tagger", sim_uri(bench.name, bench.truth),
                            str(bench.clicks)], stdout=subprocess.PIPE) as tagger,
          subprocess.Popen([PROGRAM, "run", "--library", path, "--source", "-", "--format",
                            "swabian", "--live", "--mode", "accumulate", "--batch", "100000",
                            "--publish", publish, "--control", control, *bench.flags],
                           stdin=tagger.stdout, stderr=subprocess.DEVNULL) as run):
        try:
            memory, swaps = disturb(bench, run.pid, publish, control, path)
            while run.poll() is None or witness.poll(500):
                if witness.poll(100):
                    frame = witness.recv()
        finally:
            run.kill()
            tagger.kill()
    last = json.loads(frame.removeprefix(b"estimate "))
    if run.returncode != 0:
        raise RuntimeError(f"the soak of {bench.label} ended with status {run.returncode}")
    half = len(memory) // 2
    early, late = max(memory[:half + 1]), max(memory[half:])
    errors = {name: (found["mean"] - float(bench.truth[name].split()[0])) / found["sd"]
              for name, found in last["parameters"].items() if name in bench.truth}
    worst = max(errors, key=lambda name: abs(errors[name]))
    found = last["parameters"][worst]
    return [
        Row(f"soak of {bench.label}, with {swaps} library swaps, {len(memory)} subscribers and 60 "
            "source faults", f"{last['clicks']:,} clicks counted, {last['lost']:,} reported lost",
            f"{bench.clicks:,} sent",
            f"{last['clicks'] + last['lost'] - bench.clicks:+} unaccounted"),
        Row("its peak memory in the second half", f"{late:.1f} MB", f"first half: {early:.1f} MB",
            f"{late / early:.2f}"),
        Row(f"its last posterior, from {last['used']:,} waits; of {len(errors)}, the furthest off",
            f"{worst} = {found['mean']:.6g} +- {found['sd']:.2g} {found['unit']}, "
            + " ".join([last["status"], *last["reasons"]]),
            f"truth: {bench.truth[worst]}", f"{errors[worst]:+.1f} sd"),
    ]


def benches(scratch: Path) -> list[Bench]:
    return [Bench("a laser on a grid", "laser", {"rate": "61114"}, library(scratch, "laser"),
                  CLICKS),
            Bench("an NV centre with no grid", "nv", NV, fitted_library(scratch, "nv", NV),
                  CLICKS // 10),
            Bench("a pulsed dot with no grid", "dot", DOT, fitted_library(scratch, "dot", DOT),
                  CLICKS // 10, ("--sync", "9"))]


def measure(scratch: Path) -> list[Row]:
    return [row for bench in benches(scratch) for row in soak(scratch, bench)]
