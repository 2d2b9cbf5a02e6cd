"""The ready configurations beside the exact posterior of their waits, for docs/accuracy.md.

The clicks and the exact posterior come from NumPy alone. Times are CPU time on one thread.
"""
import json
from pathlib import Path
from typing import Iterator

import numpy as np

from common import PROGRAM, ROOT, Row, cpu_timed, output
from ready.exact import Posterior, posterior
from ready.models import READY, recording

CLICKS = 3_000_000


def compared(work: str, printed: str, exact: Posterior) -> Row:
    message = json.loads(printed.splitlines()[-1])
    found = message["parameters"]
    shift = max(abs(found[n]["mean"] - mean) / exact.sd[n] for n, mean in exact.mean.items())
    widths = [found[n]["sd"] / sd for n, sd in exact.sd.items()]
    first = next(iter(found))
    verdict = ", ".join([message["status"], *message["flags"], *message["reasons"]])
    return Row(work, f"{first} = {found[first]['mean']:.4g} ± {found[first]['sd']:.2g}; {verdict}",
               f"{exact.mean[first]:.4g} ± {exact.sd[first]:.2g}, "
               f"from {exact.effective_samples:.0f} effective samples",
               f"means within {shift:.2f} sd, sds {min(widths):.2f} to {max(widths):.2f}")


def measure_one(scratch: Path, name: str) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    config, path = ROOT / "config" / f"{name}.ini", scratch / f"ready-{name}.npy"
    clicks = recording(READY[name], CLICKS, rng)
    np.save(path, clicks)
    exact = posterior(READY[name], np.diff(clicks["time_ps"]) / 1e3, rng)
    printed, seconds = cpu_timed(PROGRAM, "fit", config, "--source", path, "--json",
                                 "--threads", 1)
    yield compared(f"{name}.ini: `fit`, in {seconds:.1f} s", printed, exact)
    library = path.with_suffix(".cwlib")
    _, seconds = cpu_timed(PROGRAM, "build", config, "-o", library, "--threads", 1)
    printed = output(PROGRAM, "run", "--library", library, "--source", path, "--json",
                     "--mode", "accumulate", "--batch", CLICKS)
    yield compared(f"{name}.ini: `run`, after a `build` of {seconds:.0f} s", printed, exact)


def measure(scratch: Path) -> Iterator[Row]:
    for name in READY:
        yield from measure_one(scratch, name)
