"""Holds the simulated atom's detuning at a set point; see docs/tutorial.md.

usage: lock.py SET_POINT [PUBLISH CONTROL ACTUATOR]
"""
import sys

import clickwise

GAIN = 0.8
set_point = float(sys.argv[1])
publish, control, actuator = sys.argv[2:] or ["5556", "5557", "5558"]

with clickwise.Client(publish, control, actuator) as run:
    print(f"holding delta at {set_point}", flush=True)
    for estimate in run:
        run.move("delta", -GAIN * (estimate["delta"].mean - set_point))
