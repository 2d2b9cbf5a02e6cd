#!/usr/bin/env python3
"""Writes a Swabian Time Tagger's tags, or a .ttbin file's, to standard output for clickwise.

    swabian_bridge.py --channels 1 | clickwise run --library LIB --source - --format swabian --live
    swabian_bridge.py --file run.ttbin | clickwise convert - run.npy --format swabian

Needs the maker's TimeTagger package.
"""
import argparse
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import TimeTagger

TAG = np.dtype([("type", "u1"), ("reserved", "u1"), ("missed", "<u2"), ("channel", "<i4"),
                ("time_ps", "<i8")])
ERROR = 1  # the type of tag that clickwise takes for a gap of unknown size
BUFFER_TAGS = 10_000_000


def packed(buffer: Any) -> bytes:
    """A TimeTagStreamBuffer as the 16-byte tags of a dump."""
    tags = np.zeros(buffer.size, TAG)
    tags["type"] = buffer.getEventTypes()
    tags["missed"] = buffer.getMissedEvents()
    tags["channel"] = buffer.getChannels()
    tags["time_ps"] = buffer.getTimestamps()
    return tags.tobytes()


def from_file(path: str) -> Iterator[bytes]:
    reader = TimeTagger.FileReader(path)
    while reader.hasData():
        yield packed(reader.getData(1_000_000))


def from_device(channels: list[int], level: float | None) -> Iterator[bytes]:
    tagger = TimeTagger.createTimeTagger()
    try:
        if level is not None:
            for channel in channels:
                tagger.setTriggerLevel(channel, level)
        stream = TimeTagger.TimeTagStream(tagger, BUFFER_TAGS, channels)
        while stream.isRunning():
            buffer = stream.getData()
            if buffer.size == 0:
                time.sleep(0.002)
                continue
            yield packed(buffer)
            if buffer.size == BUFFER_TAGS:  # a full buffer discards what follows, with no mark
                yield np.array([(ERROR, 0, 0, 0, 0)], TAG).tobytes()
    finally:
        TimeTagger.freeTimeTagger(tagger)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--channels", type=int, nargs="+", help="inputs; negative: falling edge")
    source.add_argument("--file", help="a .ttbin file to export")
    parser.add_argument("--level", type=float, help="trigger level in volts")
    args = parser.parse_args()
    try:
        for chunk in from_file(args.file) if args.file else from_device(args.channels, args.level):
            sys.stdout.buffer.write(chunk)
            sys.stdout.buffer.flush()
    except (BrokenPipeError, KeyboardInterrupt):
        pass


if __name__ == "__main__":
    main()
