"""A long live run, with subscribers coming and going, library swaps and source faults.

CLICKWISE_SOAK_CLICKS sets its length; the default is ten billion.
"""
import json
import os
import random
import subprocess
import time
from pathlib import Path

import zmq

from common import BUILD, PROGRAM, REFERENCE, Row, output
from live import ask, connect, free_endpoint, resident_mb

CLICKS = int(float(os.environ.get("CLICKWISE_SOAK_CLICKS", "1e10")))
RATE_HZ = 61114
TOPICS = ["", "posterior", "estimate", "packed", "status", "view"]


def build(path: Path, seed: int) -> None:
    output(PROGRAM, "build", REFERENCE / "laser.ini", "--set", f"library.seed={seed}",
           "--threads", 1, "-o", path)


def churn(subscribers: list[zmq.Socket], endpoint: str, dice: random.Random) -> None:
    """One joins, and the oldest leaves. The newer half reads, and the older half has stalled."""
    subscribers.append(connect(zmq.SUB, endpoint, dice.choice(TOPICS)))
    if len(subscribers) > 6:
        subscribers.pop(0).close()
    for subscriber in subscribers[3:]:
        for _ in range(100):
            if subscriber.poll(0):
                subscriber.recv()


def disturb(pid: int, publish: str, control: str, path: Path) -> tuple[list[float], int]:
    """Until nine tenths are through. Gives the memory after each new subscriber, and the swaps.

    The swaps end half way, so that the last posterior gathers half the stream."""
    dice, swaps, seen = random.Random(1), 0, 0
    memory: list[float] = []
    subscribers: list[zmq.Socket] = []
    with connect(zmq.REQ, control) as requests:
        while seen < 0.9 * CLICKS:
            churn(subscribers, publish, dice)
            if seen < 0.5 * CLICKS and len(memory) % 10 == 0:
                swaps += 1
                ask(requests, "library", path=str(path))
                if swaps % 10 == 1:
                    build(path, swaps + 1)  # over the file that the run has mapped
            memory.append(resident_mb(pid))
            time.sleep(0.05)
            status = ask(requests, "status")
            if status["clicks"] + status["lost"] < seen:
                raise RuntimeError("the count of clicks fell")
            seen = status["clicks"] + status["lost"]
    for subscriber in subscribers:
        subscriber.close()
    return memory, swaps


def measure(scratch: Path) -> list[Row]:
    path, publish, control = scratch / "soak.cwlib", free_endpoint(), free_endpoint()
    build(path, 1)
    with (connect(zmq.SUB, publish, "estimate") as witness,
          subprocess.Popen([BUILD / "bench" / "faulty_tagger", str(RATE_HZ), str(CLICKS)],
                           stdout=subprocess.PIPE) as tagger,
          subprocess.Popen([PROGRAM, "run", "--library", path, "--source", "-", "--format",
                            "swabian", "--live", "--mode", "accumulate", "--batch", "100000",
                            "--publish", publish, "--control", control], stdin=tagger.stdout,
                           stderr=subprocess.DEVNULL) as run):
        try:
            memory, swaps = disturb(run.pid, publish, control, path)
            while run.poll() is None or witness.poll(500):
                if witness.poll(100):
                    frame = witness.recv()
        finally:
            run.kill()
            tagger.kill()
    last = json.loads(frame.removeprefix(b"estimate "))
    rate, counted = last["parameters"]["rate"], last["clicks"] + last["lost"]
    half = len(memory) // 2
    early, late = max(memory[:half + 1]), max(memory[half:])
    return [
        Row(f"soak, with {swaps} library swaps, {len(memory)} subscribers and 60 source faults",
            f"{last['clicks']:,} clicks counted, {last['lost']:,} reported lost",
            f"{CLICKS:,} sent", f"{counted - CLICKS:+} unaccounted", "none",
            counted == CLICKS and run.returncode == 0),
        Row("its peak memory in the second half", f"{late:.1f} MB", f"first half: {early:.1f} MB",
            f"{late / early:.2f}", "flat within 5%, under 64 MB",
            late < 1.05 * early and max(memory) < 64),
        Row(f"its last posterior, from {last['used']:,} waits",
            f"{rate['mean']:.1f} +- {rate['sd']:.1f} /s, {last['status']}", f"truth: {RATE_HZ} /s",
            f"{(rate['mean'] - RATE_HZ) / rate['sd']:+.1f} sd", "ok, within 3 sd",
            last["status"] == "ok" and abs(rate["mean"] - RATE_HZ) < 3 * rate["sd"]),
    ]
