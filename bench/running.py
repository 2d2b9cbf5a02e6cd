"""What the benchmarks of a running estimator share."""
import json
import socket
from pathlib import Path

import zmq


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def connect(kind: int, endpoint: str, topic: str | None = None) -> zmq.Socket:
    peer = zmq.Context.instance().socket(kind)
    peer.linger, peer.rcvtimeo, peer.rcvhwm = 0, 30_000, 10
    if topic is not None:
        peer.subscribe(topic)
    peer.connect(endpoint)
    return peer


def ask(control: zmq.Socket, command: str, **fields: object) -> dict:
    control.send_string(json.dumps({"command": command, **fields}))
    reply = json.loads(control.recv())
    if not reply["ok"]:
        raise RuntimeError(reply["error"])
    return reply["result"]


def resident_mb(pid: int) -> float:
    """All that a process holds in memory, its code included, but for mapped click libraries."""
    total_kb, counts = 0, True
    for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
        key, *rest = line.split()
        if not key.endswith(":"):
            counts = ".cwlib" not in line
        elif key == "Rss:" and counts:
            total_kb += int(rest[0])
    return total_kb * 1024 / 1e6
