"""The commands that steer a player. OSC, the web page, the keys and Python all use these."""

from collections.abc import Sequence
from typing import Any

from synth.errors import SonifyError, suggest
from synth.text import parse_number

# Each command's arguments, as an error message and the manual give them.
COMMANDS = {
    "play": "",
    "pause": "",
    "quit": "",
    "reset": "",
    "freeze": "[0|1]",
    "loop": "[0|1]",
    "seek": "SECONDS",
    "freq": "HZ",
    "gain": "DB",
    "preset": "NAME",
    "set": "KEY VALUE...",
    "mute": "ELECTRODE [0|1]",
    "solo": "ELECTRODE [0|1]",
}


def check_command(name: str, values: Sequence[Any]) -> None:
    if name not in COMMANDS:
        raise SonifyError(f"There is no command '{name[:60]}'. {suggest(name, COMMANDS)}")
    words = COMMANDS[name].split()
    least = sum(not word.startswith("[") for word in words)
    # A button sends 1 when it is pressed and 0 when it is let go.
    most = 1025 if name == "set" else max(len(words), 1)
    if not least <= len(values) <= most:
        raise SonifyError(f"{name} takes {COMMANDS[name] or 'nothing'}, not {len(values)} values.")


def number(name: str, value: Any) -> float:
    try:
        return parse_number(str(value))
    except ValueError as error:
        raise SonifyError(f"{name}: {str(value)[:60]} {error}.") from None


def switch(name: str, values: Sequence[Any]) -> bool:
    """An optional 0 or 1, which is 1 if left out."""
    value = values[0] if values else 1
    if value not in (0, 1, "0", "1"):
        raise SonifyError(f"{name}: {str(value)[:60]} is not 0 or 1.")
    return value in (1, "1")
