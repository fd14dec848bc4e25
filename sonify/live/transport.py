"""Where in the recording the engine's clock has got to."""

import math

from synth.errors import SonifyError


class Transport:
    """`now` is the engine's clock in seconds. A stream has no `duration`, and runs on if paused."""

    def __init__(self, duration: float | None, loop: bool, paused: bool) -> None:
        self.duration, self.loop, self.paused = duration, loop, paused
        self._origin = 0.0  # when position 0 was played
        self._held = 0.0

    def position(self, now: float) -> float:
        if self.duration is None:
            return now
        if self.paused:
            return self._held
        if self.loop:
            self._origin += max(0, (now - self._origin) // self.duration) * self.duration
        return min(now - self._origin, self.duration)

    def origin(self, now: float) -> float:
        position = self.position(now)
        return now - position if self.paused else self._origin

    @property
    def end(self) -> float:
        """When playing ends by itself."""
        if self.duration is None or self.loop or self.paused:
            return math.inf
        return self._origin + self.duration

    def pause(self, paused: bool, now: float) -> None:
        if paused != self.paused:
            self._held = self.position(now)
            self._origin, self.paused = now - self._held, paused

    def seek(self, position: float, now: float) -> None:
        if self.duration is None:
            raise SonifyError("A live stream has no other position to seek to.")
        if not 0 <= position <= self.duration:
            raise SonifyError(f"Cannot seek to {position:g} s: give 0 to {self.duration:g}.")
        self._origin, self._held = now - position, position
