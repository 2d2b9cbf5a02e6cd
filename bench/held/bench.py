"""Whether a live run holds a tagger's full rate, with 100 posteriors a second.

A recording in the page cache is paced as a device would deliver it, with no waiting for the run.
A source that fell behind its pace would lose nothing either, so the rate that was reached counts.
"""
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from common import PROGRAM, Row, library, output
from streams import (ATOM, CLICKS, DOT, LATE_ATOM, NV, Stream, cache, dot_t2, dot_t3,
                     fitted_library, millions, ptu, simulate)

TAGGER_RATE, POSTERIORS_A_SECOND, RUNS = 90e6, 100, 5


@dataclass
class Case:
    work: str
    library: Path
    stream: Stream
    flags: tuple[str, ...] = ()
    records: bool = False
    rate: float = TAGGER_RATE


def cases(scratch: Path) -> Iterator[Case]:
    path, atom = scratch / "held", library(scratch, "atom")
    stream = ptu(path.with_suffix(".ptu"), "atom", ATOM)
    yield Case("an atom on a grid", atom, stream)
    yield Case("the atom with `--record`", atom, stream, records=True)
    stream, delays = ptu(stream.path, "atom", LATE_ATOM), ("--delays", "1=-20us")
    yield Case("the atom with `--delays` on one of two channels", atom, stream, delays)
    yield Case("the atom with both", atom, stream, delays, records=True, rate=50e6)
    stream = Stream(simulate(stream.path, "nv", NV, CLICKS))
    for mode in "window", "accumulate", "track":
        yield Case(f"an NV centre with six unknowns and no grid, in mode `{mode}`",
                   library(scratch, "nv"), stream, ("--mode", mode))
    yield Case("the same, with the library of `fit -o`", fitted_library(scratch, "nv", NV), stream,
               ("--mode", "track"))
    stream = Stream(simulate(stream.path, "nv", {**NV, "detector.dead_time": "3 ns"}, CLICKS))
    for mode in "window", "track":
        yield Case(f"the centre with an unstated dead time, which is `misfit`, in mode `{mode}`",
                   library(scratch, "nv"), stream, ("--mode", mode))
    stream.path.unlink()
    dot = fitted_library(scratch, "dot", DOT)
    yield Case("a pulsed dot on two detectors, with no grid, as T3", dot, dot_t3(path))
    yield Case("the dot as T2, with a sync event for each click", dot, dot_t2(path, 0))
    yield Case("the dot as T2, with a sync event in 64 pulses", dot, dot_t2(path, 64, copies=30))
    path.unlink()


def run_once(case: Case, copy: Path) -> tuple[float, float, float, int]:
    """Clicks and posteriors a second, the longest pause between posteriors in ms, and the clicks
    that were lost or not recorded."""
    stream = case.stream
    about = json.loads(output(PROGRAM, "info", stream.path, *stream.flags, "--json"))
    speed = case.rate * (about["last_ps"] - about["first_ps"]) * 1e-12 / stream.clicks
    os.sync()  # or the disk would still be busy with the run before
    cache(stream.path)
    text = output(PROGRAM, "run", "--library", case.library, "--source", stream.path, *stream.flags,
                  *case.flags, *(("--record", copy, "--overwrite") if case.records else ()),
                  "--live", "--speed", speed, "--json", "--batch",
                  round(case.rate / POSTERIORS_A_SECOND))
    messages = [json.loads(line) for line in text.splitlines()]
    first, last = messages[0], messages[-1]
    assert last["clicks"] + last["lost"] == stream.clicks
    seconds = (last["wall_ns"] - last["age_ns"] - first["wall_ns"] + first["age_ns"]) * 1e-9
    kept = last["clicks"]
    if case.records:
        kept = json.loads(output(PROGRAM, "info", copy, "--json"))["clicks"]
        copy.unlink()
    pause_ms = max(b["wall_ns"] - a["wall_ns"] for a, b in zip(messages, messages[1:])) / 1e6
    return ((stream.clicks - first["clicks"] - first["lost"]) / seconds, len(messages) / seconds,
            pause_ms, stream.clicks - kept)


def hold(scratch: Path, case: Case) -> Row:
    rates, posteriors, pauses_ms, lost = zip(*(run_once(case, scratch / "held-copy.ptu")
                                               for _ in range(RUNS)))
    worst = f", and at most {max(lost) / case.stream.clicks:.2%}" * (max(lost) > 0)
    return Row(f"live: {case.work}",
               f"{millions(min(rates))}, {median(posteriors):.0f} posteriors/s, "
               f"a run's longest pause {min(pauses_ms):.0f} to {max(pauses_ms):.0f} ms; "
               f"none lost in {lost.count(0)} of {RUNS} runs{worst}",
               f"the pace: {millions(case.rate)}", f"{min(rates) / case.rate:.2f}")


def measure(scratch: Path) -> list[Row]:
    return [hold(scratch, case) for case in cases(scratch)]
