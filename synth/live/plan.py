"""What the engine is told to play, and how it gets from one plan to the next."""

import math
from typing import NamedTuple

import numpy as np

from synth.engine import Knots


class Cue(NamedTuple):
    """A request to start one of the engine's stored sounds."""

    number: int = 0  # rises with each request
    sound: int = 0
    gain: float = 0.0


class Plan(NamedTuple):
    """The coming seconds. Past its last knot the sound holds, so that knot should be silent."""

    times: np.ndarray  # (knots,) seconds on the engine's clock, rising
    table: np.ndarray  # (knots, 2, sources): hertz, and linear gain
    revision: int = 0  # the same as in the last plan if this one only extends it
    glide: float = 0.02  # seconds in which to reach a new revision
    brightness: float = 0.5
    end: float = math.inf  # when to stop playing
    cue: Cue = Cue()


def interpolate(times: np.ndarray, table: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The rows of `table` on straight lines between two or more `times`, held beyond them."""
    place = np.interp(at, times, np.arange(len(times)))
    row = np.minimum(place.astype(np.intp), len(times) - 2)
    share = (place - row).reshape(-1, *[1] * (table.ndim - 1))
    before = table[row]
    return before + (table[row + 1] - before) * share


class Follower:
    """Hands out a plan's knots just in time, so that a new plan is heard at once."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.time = 0.0
        self._row = interpolate(plan.times, plan.table, np.zeros(1))[0]
        self._origin = self._row
        self._glide = (-2.0, -1.0)
        self._begun = False

    def follow(self, plan: Plan) -> None:
        if plan.revision != self.plan.revision:
            self._origin, self._glide = self._row, (self.time, self.time + plan.glide)
        self.plan = plan

    def knots(self, until: float) -> Knots:
        """The knots after those already given, ending with one at `until`."""
        times = self.plan.times
        inner = times[times.searchsorted(self.time, "right") : times.searchsorted(until)]
        at = np.concatenate([inner, [until]] if self._begun else [[0.0], inner, [until]])
        rows = interpolate(times, self.plan.table, at)
        if at[0] < self._glide[1]:
            share = np.interp(at, self._glide, (0, 1))[:, None, None]
            rows = self._origin + (rows - self._origin) * share
        self.time, self._row, self._begun = until, rows[-1], True
        return Knots(at, rows[:, 0], rows[:, 1])
