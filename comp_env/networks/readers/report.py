"""What a reader took from a user's file, and the wording of its messages."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[2]) + os.sep


class NetworkWarning(UserWarning):
    """A network was read, but perhaps not as its owner meant."""


@dataclass
class Report:
    """How one source was read. Printing it lists everything."""

    source: str
    facts: list[tuple[str, str]] = field(default_factory=list)

    def add(self, label: str, text: str) -> None:
        self.facts.append((label, text))

    def leave_out(self, what: str, why: str, *, expected: bool = False) -> None:
        """Record what is not used. Unless the user asked for that, they are warned."""
        self.add("Left out", f"{what}: {why}")
        if not expected:
            _warn(f"{self.source}: left out {what}: {why}.")

    def warn(self, text: str) -> None:
        self.add("Warning", text)
        _warn(f"{self.source}: {text}")

    def error(self, text: str, place: str = "") -> ValueError:
        return ValueError(f"{self.source}{', ' if place else ''}{place}: {text}")

    def __str__(self) -> str:
        return aligned([("Source", self.source), *self.facts])


def aligned(facts: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}{text}" for label, text in facts)


def option(name: str, value: object = None) -> str:
    """An option as it is written in Python, and then on the command line."""
    flag = "--column" if name == "columns" else "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    if value is True:
        return f"{name}=True ({flag})"
    if isinstance(value, Mapping):
        words = [f"{key}={entry}" for key, entry in value.items()]
    else:
        words = [",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)]
    typed = " ".join(f"{flag} {_shell_word(word)}" for word in words)
    return f"{name}={value!r} ({typed})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items. Text is quoted, which also disarms control characters."""
    items = list(items)
    shown = ", ".join(quoted(x) if isinstance(x, str) else str(x) for x in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def _shell_word(word: str) -> str:
    plain = all(letter.isalnum() or letter in "=_-.,:/" for letter in word)
    return word if plain and word else f'"{word}"' if word.isprintable() else repr(word)


def _warn(message: str) -> None:
    """Warn at the line that called into the package, however deep the reader is."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NetworkWarning, stacklevel=level)
