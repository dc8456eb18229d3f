"""The one exception that users are meant to see, and help with wording it."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class TapmillError(ValueError):
    """Bad input or a failed run. The message names the cause and, where there is one, a remedy."""


@contextmanager
def blame(subject: object) -> Iterator[None]:
    """Start the message of any user-facing error raised inside with `subject`."""
    try:
        yield
    except (TapmillError, OSError, MemoryError) as error:
        message = explain(error)
        prefix = f"{subject}: "
        raise TapmillError(message if message.startswith(prefix) else prefix + message) from error


def explain(error: BaseException) -> str:
    """Any exception as one plain message."""
    if isinstance(error, TapmillError):
        return str(error)
    if getattr(error, "errno", None) == errno.EMFILE:  # ZeroMQ's errors are no OSErrors.
        return "too many open files; raise the limit with `ulimit -n`, or use fewer workers"
    if isinstance(error, OSError) and error.strerror:
        cause = error.strerror[0].lower() + error.strerror[1:]
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {error}"


def unknown(what: str, name: object, known: Iterable[str]) -> TapmillError:
    """The error for a name that is not in `known`, offering the nearest one that is."""
    choices = sorted(known)
    typed = str(name).lower()
    extended = [choice for choice in choices if choice.startswith(typed + "_")]
    if nearest := extended or difflib.get_close_matches(typed, choices, n=1):
        return TapmillError(f"unknown {what} {shorten(name)}; did you mean '{nearest[0]}'?")
    remedy = f"choose from {', '.join(choices)}" if choices else "there are none"
    return TapmillError(f"unknown {what} {shorten(name)}; {remedy}")


def shorten(value: object) -> str:
    """A value as it is quoted in a message: on one line, and not too long."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: str) -> str:
    """Escape control characters, and what JSON cannot carry: a file name in a legacy encoding."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
