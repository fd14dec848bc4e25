"""The player: it turns commands and control values into plans for the audio process."""

import bisect
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import numpy as np

from sonify.frontend.mapping import FADE, Voices
from sonify.live.commands import check_command, number, switch
from sonify.live.desk import Desk
from sonify.live.feed import Feed
from sonify.live.feedback import SIDES, Feedback
from sonify.live.transport import Transport
from synth.engine import Scene
from synth.live.messages import Plan
from synth.live.performer import interpolate
from synth.live.process import AudioProcess
from synth.space.renderer import Source

log = logging.getLogger(__name__)

TICK = 0.02  # seconds between reports to listeners
_SHORT_PLAN, _LONG_PLAN = 0.5, 2.0  # seconds
_LOAD_BLOCKS = 100  # over which the load is averaged
_REST = 0.001  # the least time between two plans


class Moment(NamedTuple):
    """What is sounding now."""

    values: np.ndarray  # (electrodes,) 0..1, NaN where silenced
    rate: np.ndarray  # (sources,) hertz
    gain: np.ndarray  # (sources,) linear
    events: list[tuple[Any, ...]]  # each a label and its values, since the last moment


class Player:
    """A file or stream that is playing. Every method may be called from any thread."""

    def __init__(
        self,
        feed: Feed,
        desk: Desk,
        transport: Transport,
        voices: Voices,
        scene: Scene,
        audio: AudioProcess,
        feedback: Feedback,
        output: str,
    ) -> None:
        self._feed, self._desk, self._transport = feed, desk, transport
        self._voices, self._scene, self._audio = voices, scene, audio
        self._feedback, self._output = feedback, output
        self._listeners: list[Callable[[Moment], None]] = []
        self._lock = threading.RLock()
        self._wake, self._done = threading.Event(), threading.Event()
        self._error: BaseException | None = None
        self._revision, self._planned = 0, -1
        self._changed = -math.inf
        self._load, self._loads = 0.0, audio.status.loads
        self._cue = (0, 0, 0.0)  # as in a plan
        self._onsets = [event.onset for event in feed.events]
        self._heard = -1e-9  # the position up to which events have been told
        self._problem = ""
        self._replan(0.0)
        self._moment = self._sounding(-1.0)

    def command(self, name: str, *values: Any) -> None:
        """Do as the OSC message `/sonify/NAME VALUES` does. A bad one raises `SonifyError`."""
        check_command(name, values)
        desk, transport = self._desk, self._transport
        with self._lock:
            now = self._audio.status.rendered
            if name in ("freq", "gain"):
                desk.set(name, values)
            elif name == "set":
                desk.set(str(values[0]), values[1:])
            elif name == "preset":
                desk.choose_preset(str(values[0]))
            elif name in ("mute", "solo"):
                marks = desk.muted if name == "mute" else desk.soloed
                marks[desk.find(values[0])] = switch(name, values[1:])
            elif name == "seek":
                transport.seek(number(name, values[0]), now)
                self._heard = transport.position(now) - 1e-6
            elif name == "loop":
                transport.position(now)  # counts the laps so far
                transport.loop = switch(name, values)
            elif name == "freeze":
                self._feed.freeze(switch(name, values))
            elif switch(name, values):
                self._press(name, now)
            self._revision += 1
        self._wake.set()

    def _press(self, button: str, now: float) -> None:
        if button == "quit":
            self._audio.stop()
        elif button == "reset":
            self._feed.reset()
        else:
            self._transport.pause(button == "pause", now)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the end, and say whether it came. Raises whatever stopped the sound."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        # In short waits, because Windows delivers Ctrl-C only between them.
        while not self._done.wait(min(0.1, max(0, deadline - time.monotonic()))):
            if time.monotonic() >= deadline:
                return False
        if self._error:
            raise self._error
        return True

    def describe(self) -> dict[str, Any]:
        """What stays the same while it plays."""
        feed, speakers = self._feed, dict(self._scene.layout.wiring)
        placed = {channel.name for channel in feed.channels if channel.direction}
        placed |= {speaker.electrode for speaker in speakers.values() if speaker.electrode}
        return {
            "source": self._feed.name,
            "sample_rate": self._feed.sample_rate,
            "duration": self._feed.duration,
            "device": self._output,
            "layout": self._scene.layout.name,
            "presets": list(self._desk.presets),
            "electrodes": [
                _placed(source, source.name in placed) for source in feed.selection.sources
            ],
            "outputs": [
                {"name": label}
                | {key: getattr(speakers.get(n), key, None) for key in ("azimuth", "elevation")}
                for n, label in enumerate(self._scene.labels)
            ],
        }

    def state(self) -> dict[str, Any]:
        """What changes, in plain types. A silenced electrode's value is None."""
        desk, transport, status = self._desk, self._transport, self._audio.status
        with self._lock:
            names = np.array(desk.names)
            playing = "paused" if transport.paused else "playing"
            return {
                "transport": "stopped" if self._done.is_set() else playing,
                "position": transport.position(status.rendered),
                "loop": transport.loop,
                "stream": self._feed.condition,
                "frozen": self._feed.frozen,
                "preset": desk.preset,
                "settings": msgspec.to_builtins(desk.settings),
                "muted": names[desk.muted].tolist(),
                "soloed": names[desk.soloed].tolist(),
                "values": [None if math.isnan(v) else v for v in self._moment.values.tolist()],
                "levels": status.levels.tolist(),
                "latency": status.latency,
                "load": self._load,
                "underruns": status.underruns,
                "device_underruns": status.dropouts,
            }

    def preset_yaml(self) -> str:
        """The present settings, as the text of a preset file."""
        return self._desk.preset_yaml()

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self._audio.stop()

    def _run(self) -> None:
        tick = time.monotonic()
        try:
            while not self._audio.finished:
                began = time.monotonic()
                self._wake.clear()
                with self._lock:
                    self._step()
                    if due := began >= tick:
                        self._moment = self._sounding(self._audio.status.sounding)
                spent = time.monotonic() - began
                if due:
                    tick = max(tick + TICK, began)
                    self._tell(self._moment)
                time.sleep(max(_REST, min(spent, 2 * _REST)))  # lets a flood's commands gather
                self._wake.wait(tick - time.monotonic())
            self._warn_of_problem()
        except Exception as error:
            self._fail(error)
        finally:
            self._tell(self._moment._replace(gain=0 * self._moment.gain, events=[]))
            self._done.set()

    def _tell(self, moment: Moment) -> None:
        for listener in self._listeners:
            listener(moment)

    def _warn_of_problem(self) -> None:
        if self._audio.status.problem != self._problem:
            self._problem = self._audio.status.problem
            log.warning("%s", self._problem)

    def _step(self) -> None:
        self._audio.refresh()
        self._warn_of_problem()
        now, recent = self._audio.status.rendered, self._audio.status.loads - self._loads
        if recent.sum() >= _LOAD_BLOCKS:
            self._load = float(np.average(np.arange(len(recent)), weights=recent)) / 100
            self._loads = self._audio.status.loads
        if self._revision != self._planned:
            self._feed.configure(self._desk.settings)
        self._revision += self._feed.poll()
        if self._revision != self._planned or now > self._renew:
            self._replan(now)

    def _replan(self, now: float) -> None:
        settings, transport = self._desk.settings, self._transport
        # While changes keep coming, each plan is soon replaced, and a short one costs less.
        ahead = _SHORT_PLAN if now - self._changed < _SHORT_PLAN / 4 else _LONG_PLAN
        if self._revision != self._planned:
            self._changed = now
        behind = now - self._audio.status.sounding + TICK
        outlook = self._feed.outlook(transport.position(now), behind, ahead, transport.loop)
        times, values = outlook.times + transport.origin(now), outlook.values
        if transport.paused and transport.duration:
            values = values[[min(int(times.searchsorted(now)), len(times) - 1)] * len(times)]
        heard = np.where(self._desk.audible, values, np.nan)
        rate, gain = self._voices.map(heard, settings)
        gain = gain * outlook.envelope[:, None] * (not transport.paused)
        table = np.stack([rate, gain], axis=1)
        glide = FADE if transport.paused else outlook.glide
        self._plan = Plan(
            times, table, self._revision, glide, settings.brightness, transport.end, *self._cue
        )
        self._audio.send(self._plan)
        self._values, self._planned = values, self._revision
        self._renew = now + min(max((times[-2] - now) / 4, TICK), 0.5)

    def _sounding(self, now: float) -> Moment:
        times = self._plan.times.tolist()
        rate, gain = interpolate(times, self._plan.table, now)
        values = interpolate(times, self._values, now)
        if self._feed.condition == "stalled":
            values = np.full_like(values, np.nan)
        events = self._passed_events(now)
        if self._voices.moving and gain.any():
            events += self._crossings(values, now)
        return Moment(values, rate, gain, events)

    def _passed_events(self, now: float) -> list[tuple[Any, ...]]:
        transport, lead = self._transport, self._audio.status.rendered - now
        if transport.paused or not self._onsets:
            return []
        position = transport.position(self._audio.status.rendered) - lead
        first, last = (bisect.bisect(self._onsets, at) for at in (self._heard, position))
        passed = self._feed.events[first:last]
        if position < self._heard - lead - TICK:  # a new lap
            passed, self._heard = [*self._feed.events[first:], *self._feed.events[:last]], position
        self._heard = max(self._heard, position)
        return [(event.label, event.onset, event.duration) for event in passed]

    def _crossings(self, values: np.ndarray, now: float) -> list[tuple[Any, ...]]:
        settings = self._desk.settings
        heard = np.where(self._desk.audible, values, np.nan)
        balance = float(self._voices.asymmetry(heard[None])[1][0])
        if not (side := self._feedback.crossing(balance, now, settings)):
            return []
        self._cue = (self._cue[0] + 1, SIDES.index(side), 10 ** (settings.gain / 20))
        onset = self._audio.status.rendered
        self._replan(onset)
        position = self._transport.position(onset)
        self._feedback.note(side, balance, onset, self._feed.source_time(position))
        return [(side, balance)]


def _placed(source: Source, known: bool) -> dict[str, Any]:
    azimuth, elevation = source.direction if known else (None, None)
    return {"name": source.name, "azimuth": azimuth, "elevation": elevation}
