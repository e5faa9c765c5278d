"""What a reader took from a user's file, and the wording of its messages."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[2]) + os.sep
_PHONE = r"[+0](?:[ ()/-]{0,2}\d){8,}|0\d(?:\.\d\d){4}|\d{3}\W{1,2}\d{3}[.-]\d{4}\b"
CONTACT = re.compile(rf"\w@\w|(?<![\w.,-])(?:{_PHONE})")  # an e-mail address or a phone number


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
            self.notify(f"left out {what}: {why}.")

    def warn(self, text: str) -> None:
        self.add("Warning", text)
        self.notify(text)

    def notify(self, text: str) -> None:
        """Warn without a record, at the line that called the package, however deep the reader."""
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            level, frame = level + 1, frame.f_back
        warnings.warn(f"{self.source}: {text}", NetworkWarning, stacklevel=level)

    def error(self, text: str, place: str = "") -> ValueError:
        return ValueError(f"{self.source}{', ' if place else ''}{place}: {text}")

    def check_limit(self, amount: int, limit: int, unit: str, remedy: str = "Cut it down.") -> None:
        if amount > limit:
            raise self.error(f"it has {amount:,} {unit}, past the limit of {limit:,}. {remedy}")

    @contextlib.contextmanager
    def naming_damage(self, *kinds: type[Exception]) -> Iterator[None]:
        """A library's errors do not say which file they are about."""
        try:
            yield
        except kinds as error:
            if isinstance(error, ImportError) or str(error).startswith(self.source):
                raise
            cause = f"it is damaged or cut short ({error}). Save it again."
            if "object" in str(error).lower():  # as NumPy refuses a pickle
                cause = "it holds Python objects, which are never unpickled. Save only numbers."
            raise self.error(cause) from None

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


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items. Text is quoted, which also disarms control characters."""
    items = list(items)
    shown = ", ".join(quoted(x) if isinstance(x, str) else str(x) for x in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(text: str) -> str:
    text = str(text) if len(text) <= 60 else text[:57] + "..."
    return "<contact details>" if CONTACT.search(text) else repr(text)


def _shell_word(word: str) -> str:
    plain = all(letter.isalnum() or letter in "=_-.,:/" for letter in word)
    return word if plain and word else f'"{word}"' if word.isprintable() else repr(word)
