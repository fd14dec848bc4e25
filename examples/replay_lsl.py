"""Replay a recording as an LSL stream, with its events as a marker stream.

python examples/replay_lsl.py recording.edf --name replay
sonify play lsl:replay --freq 40
"""

import argparse
import sys
import time
from contextlib import suppress

import numpy as np
import pylsl

import sonify


def replay(recording: sonify.Recording, name: str, loop: bool) -> None:
    fs, names = recording.sample_rate, [recording.channels[i].name for i in recording.eeg]
    info = pylsl.StreamInfo(name, "EEG", len(names), fs, "float32", name)
    info.set_channel_labels(names)
    info.set_channel_units("microvolts")
    eeg = pylsl.StreamOutlet(info)
    markers = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, "string", f"{name}-markers")
    )
    print(f"Streaming {recording.name} as lsl:{name}. Ctrl-C stops.", flush=True)
    step, start = max(1, round(fs / 50)), pylsl.local_clock()
    while True:
        events = sorted(recording.events, key=lambda event: -event.onset)
        for first in range(0, recording.samples, step):
            block = recording.read(first, first + step)
            end = (first + block.shape[1]) / fs
            time.sleep(max(0, start + end - pylsl.local_clock()))
            eeg.push_chunk(np.ascontiguousarray(block.T, np.float32), start + end - 1 / fs)
            while events and events[-1].onset < end:
                event = events.pop()
                markers.push_sample([event.label], start + event.onset)
        if not loop:
            return
        start += recording.duration


def main() -> None:
    parser = argparse.ArgumentParser(description="Replay a recording as an LSL stream.")
    parser.add_argument("recording")
    parser.add_argument("--name", default="replay", help="the stream's name")
    parser.add_argument("--loop", action="store_true")
    parser.add_argument("--fs", type=float, help="the sample rate, for a file that lacks it")
    parser.add_argument("--names", type=lambda text: text.split(","), help="channel names")
    args = parser.parse_args()
    try:
        recording = sonify.read(args.recording, fs=args.fs, names=args.names)
    except sonify.SonifyError as error:
        sys.exit(str(error))
    with suppress(KeyboardInterrupt):
        replay(recording, args.name, args.loop)


if __name__ == "__main__":
    main()
