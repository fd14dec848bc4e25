"""The one error that a user's mistake raises."""

import difflib
from collections.abc import Iterable


class SonifyError(ValueError):
    """Bad input. The message gives the bad value, where it was, and what would work."""


def listing(names: Iterable[object], most: int = 40) -> str:
    """Names joined by commas, cut short after `most`."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more if items else "none"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a name that is unknown to the ones that exist."""
    by_folded = {item.casefold(): item for item in known}
    close = difflib.get_close_matches(name.casefold()[:100], by_folded, n=1, cutoff=0.7)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {listing(by_folded.values())}."
