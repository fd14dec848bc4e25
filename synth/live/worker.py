"""The audio process: it follows plans, and keeps a device's queue full."""

import gc
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from synth.engine import Engine, Scene
from synth.errors import SonifyError
from synth.live.mailbox import Mailbox
from synth.live.plan import Cue, Follower, Plan
from synth.outputs.devices import Device, find_device, usable_rate
from synth.outputs.pacer import Pacer
from synth.outputs.playback import Playback
from synth.outputs.recorder import Recorder

BLOCK = 256
_FADE_SECONDS = 0.02
_METER_SECONDS = 0.15
_MOST_GROWTH_SECONDS = 0.1


@dataclass(frozen=True)
class Setup:
    scene: Scene
    device: Device | None  # None plays in silence
    outputs: Sequence[int]
    buffer: float  # seconds queued in front of the device
    may_grow: bool  # whether an underrun makes the queue longer
    duration: float = math.inf
    record: Path | None = None
    bits: int = 32
    sounds: Sequence[np.ndarray] = ()  # each (frames, outputs), for cues


class Status(NamedTuple):
    rendered: float  # seconds on the engine's clock, up to which the sound is made
    sounding: float  # the moment on that clock which is heard now
    latency: float  # seconds from the engine to the ear
    underruns: int  # times that our queue ran dry
    dropouts: int  # underruns that the device reported
    levels: np.ndarray  # (outputs,) recent peaks, linear
    loads: np.ndarray  # (101,) how many blocks took 0, 1, ... 100 % or more of their length
    problem: str | None  # with the recording


class Performer:
    """Makes the blocks: the plan, its cues, and a fade if it is stopped early."""

    def __init__(self, engine: Engine, plan: Plan, sounds: Sequence[np.ndarray] = ()) -> None:
        self.follower = Follower(plan)
        self.frames = 0
        self.stop = math.inf
        self._engine, self._sounds = engine, sounds
        self._rate = engine.scene.sample_rate
        self._cue, self._cued = Cue(), np.zeros((0, len(engine.scene.labels)), np.float32)
        self._process(engine.limiter.latency)  # as in a render, the limiter's delay is left out

    def next_block(self) -> np.ndarray:
        """Up to BLOCK frames (frames, outputs); none at the end."""
        end = min(self.stop, self.follower.plan.end)
        left = BLOCK if end == math.inf else round(end * self._rate) - self.frames
        block = self._process(BLOCK)[: max(left, 0)]
        if self.stop < min(self.follower.plan.end, self.follower.time + _FADE_SECONDS):
            remaining = (left - 1 - np.arange(len(block))) / (_FADE_SECONDS * self._rate)
            block *= np.minimum(remaining, 1)[:, None].astype(np.float32)
        self.frames += len(block)
        return block

    def _process(self, frames: int) -> np.ndarray:
        plan, pulses = self.follower.plan, self._engine.pulses
        pulses.brightness = plan.brightness
        self._engine.feed(
            self.follower.knots((pulses.position + frames + pulses.lookahead) / self._rate)
        )
        if plan.cue.number != self._cue.number and not len(self._cued):
            self._cue, self._cued = plan.cue, self._sounds[plan.cue.sound]
        extra, self._cued = self._cued[:frames] * self._cue.gain, self._cued[frames:]
        return self._engine.process(frames, extra)


def _play(setup: Setup, folder: Path, reply: Any, leaving: threading.Event) -> Status | None:
    scene, rate = setup.scene, setup.scene.sample_rate
    plans: Mailbox[Plan] = Mailbox(folder / "plans")
    reports: Mailbox[Status] = Mailbox(folder / "status")
    engine = Engine(scene)
    buffer = max(2 * BLOCK, round(setup.buffer * rate))
    levels, loads = np.zeros(len(scene.labels), np.float32), np.zeros(101, np.int64)
    decay = math.exp(-BLOCK / rate / _METER_SECONDS)
    recorder = None
    with ExitStack() as stack:
        output: Playback | Pacer = Pacer(rate, buffer)
        if setup.device:
            output = Playback(setup.device, setup.outputs, rate, block=BLOCK, buffer=buffer)
        stack.enter_context(output)
        if setup.may_grow:  # a device takes its own period's worth at one go
            output.buffer = max(buffer, BLOCK + round(output.device_latency * rate))
        longest = min(output.buffer + round(_MOST_GROWTH_SECONDS * rate), output.capacity)
        output.buffer = least = min(output.buffer, output.capacity)
        reply(engine.headroom)
        while (plan := plans.take()) is None:
            if leaving.wait(0.002):
                return None
        performer = Performer(engine, plan, setup.sounds)
        performer.stop = setup.duration
        gc.freeze()
        if setup.device:
            _ask_for_priority()
        if setup.record:
            mask = scene.layout.channel_mask
            recorder = Recorder(setup.record, len(scene.labels), rate, setup.bits, mask)
            stack.enter_context(recorder)

        def status() -> Status:
            return Status(
                performer.follower.time,
                output.played / rate - output.device_latency,
                (output.buffer + engine.limiter.latency) / rate + output.device_latency,
                output.underruns,
                output.dropouts,
                levels,
                loads,
                recorder.problem if recorder else None,
            )

        while True:
            output.wait_for_room(BLOCK)
            began = time.perf_counter()
            if plan := plans.take():
                performer.follower.follow(plan)
            if leaving.is_set():
                performer.stop = min(performer.stop, performer.frames / rate + _FADE_SECONDS)
            block = performer.next_block()
            if not len(block):
                break
            output.write(block)
            if recorder:
                recorder.write(block)
            if setup.may_grow:
                output.buffer = min(least + output.underruns * BLOCK, longest)
            np.maximum(np.abs(block).max(axis=0), levels * decay, out=levels)
            reports.put(status())
            loads[min(100, math.ceil((time.perf_counter() - began) * rate / BLOCK * 100))] += 1
        output.drain()
    return status()


def _ask_for_priority() -> None:
    """Run before ordinary programs where the system allows it. Later threads inherit this."""
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(4))  # below JACK's clients


def main() -> None:
    """Requests come pickled on standard input, and its end means stop. Each gets one reply."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # audio drivers print there

    def reply(value: object) -> None:
        pickle.dump(value, replies)
        replies.flush()

    leaving = threading.Event()

    def watch_parent() -> None:
        os.read(0, 1)
        leaving.set()

    try:
        request = pickle.load(sys.stdin.buffer)
        if not isinstance(request[0], Setup):
            device = find_device(*request[:2])
            reply((device, usable_rate(device, request[2])))
            request = pickle.load(sys.stdin.buffer)
        signal.signal(signal.SIGTERM, lambda *_: leaving.set())
        threading.Thread(target=watch_parent, daemon=True).start()
        reply(_play(request[0], request[1], reply, leaving))
    except SonifyError as error:
        reply(error)
    except Exception as error:
        reply(SonifyError(f"The audio engine stopped: {error!r}."))
