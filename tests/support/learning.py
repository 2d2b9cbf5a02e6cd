"""Building libraries and running them, for the tests of the learned method."""
import json
import subprocess

import numpy as np

from harness import BUILD, REFERENCE, clickwise, messages

ATOM = REFERENCE / "atom.ini"


def build(path, *settings, config=ATOM):
    clickwise("build", config, "-o", path, *(word for one in settings for word in ("--set", one)))
    return path


def watch(library, query, *flags, config=ATOM):
    return messages("run", "--library", library, "--source", f"sim:{config}?{query}",
                    "--speed", "max", *flags)


def coverage(library, truths, *windows):
    printed = subprocess.run([BUILD / "bench" / "coverage", library, *map(str, (truths, *windows))],
                             capture_output=True, text=True, check=True).stdout
    print(printed)
    return [float(line.split()[2]) for line in printed.splitlines()]


def share(posteriors, status):
    return np.mean([posterior["status"] == status for posterior in posteriors])


def hidden_states(library):
    return json.loads(clickwise("info", library, "--json").stdout)["hidden_states"]
