"""Accuracy against chance, and Scheffe's paired comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

LEVEL = 0.95


def accuracy(correct: Sequence[bool], chances: Sequence[float]) -> dict[str, Any]:
    """Clopper and Pearson's interval, and the exact chance of a guesser doing as well."""
    hits, trials = sum(correct), len(correct)
    result: dict[str, Any] = {"correct": hits, "scored": trials}
    if not trials:
        return result | dict.fromkeys(("accuracy", "ci", "chance", "p_value"))
    # The chance of a hit differs between trials, as it doubles with a second answer.
    guesses = np.ones(1)
    for chance in chances:
        guesses = np.convolve(guesses, [1 - chance, chance])
    interval = stats.binomtest(hits, trials).proportion_ci(LEVEL)
    return result | {
        "accuracy": hits / trials,
        "ci": [float(interval.low), float(interval.high)],
        "chance": float(np.mean(chances)),
        "p_value": min(1.0, float(guesses[hits:].sum())),
    }


def group_accuracy(listeners: Sequence[dict[str, Any]], pooled: dict[str, Any]) -> dict[str, Any]:
    """The listeners' mean, with Student's interval, and never surer than all trials `pooled`."""
    scored = [listener for listener in listeners if listener["scored"]]
    if len(scored) < 2:
        return pooled
    own, chance = np.array([(listener["accuracy"], listener["chance"]) for listener in scored]).T
    student = stats.t(len(scored) - 1)
    reach = student.ppf((1 + LEVEL) / 2) * own.std(ddof=1) / np.sqrt(len(own))
    error = max((own - chance).std(ddof=1) / np.sqrt(len(own)), 1e-12)
    low, high = pooled["ci"]
    return pooled | {
        "accuracy": float(own.mean()),
        "ci": [
            float(max(0, min(low, own.mean() - reach))),
            float(min(1, max(high, own.mean() + reach))),
        ],
        "chance": float(chance.mean()),
        "p_value": max(pooled["p_value"], float(student.sf((own - chance).mean() / error))),
    }


def scheffe(preferences: np.ndarray) -> tuple[np.ndarray, float]:
    """Scale values (sounds,), and the yardstick: the least difference significant at 5 %.

    `preferences` is (listeners, sounds, sounds): by how much i was preferred to j, from -2 to 2.
    Each listener judges each pair once, so there is no term for the order.
    """
    listeners, sounds, _ = preferences.shape
    values = preferences.sum(axis=(0, 2)) / (sounds * listeners)
    freedom = listeners * sounds * (sounds - 1) // 2 - (sounds - 1)
    variance = ((preferences - (values[:, None] - values)) ** 2).sum() / 2 / freedom
    reach = stats.studentized_range.ppf(LEVEL, sounds, freedom)
    return values, float(reach * np.sqrt(variance / (sounds * listeners)))


def regression(x: np.ndarray, y: np.ndarray) -> dict[str, float | None]:
    if not np.ptp(x):
        return dict.fromkeys(("slope", "intercept", "r_squared"))
    slope, intercept = np.polyfit(x, y, 1)
    r_squared = np.corrcoef(x, y)[0, 1] ** 2 if np.ptp(y) else 0.0
    return {"slope": float(slope), "intercept": float(intercept), "r_squared": float(r_squared)}
