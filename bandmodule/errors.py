"""How the package reports a mistake of the user's."""

import math
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from typing import Any

_LEAST_LIKENESS = 0.6  # difflib's own threshold for a close match


# A name is never suggested for one that holds its opposite. Each side lists words of one meaning.
_OPPOSITES = (
    ("from coming incoming in inflow", "to towards toward going outgoing out outflow transmitted reflected"),
    ("transmitted transmission", "reflected reflection"),
    ("min minimum smallest least lowest low shortest", "max maximum largest most highest high longest"),
    ("start begin first", "end stop last"),
    ("read load input", "write save output"),
    ("implicit", "explicit"),
    ("east eastward", "west westward north northward"),
    ("north northward", "south southward"),
    ("longitude lon x columns", "latitude lat y rows"),
    ("land", "water sea ocean"),
    ("clockwise", "anticlockwise counterclockwise"),
    ("single", "double"),
)
_NEGATIONS = ("no", "non", "not", "un", "without", "disable")


class InputError(ValueError):
    """Input that cannot be used; the message names the cause."""


class BandmoduleWarning(UserWarning):
    """Input that was used, but that the user should look at."""


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a float, refusing all but a finite number above zero."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a single number, not {value!r}") from None
    if not (math.isfinite(number) and number > 0):
        raise InputError(f"{name} must be a finite number above zero, not {number:g}")
    return number


def _are_opposite(one: str, other: str) -> bool:
    words, others = (set(re.findall(r"[a-z]+", each.lower())) for each in (one, other))
    words, others = words - others, others - words
    for sides in _OPPOSITES:
        left, right = (set(side.split()) for side in sides)
        if (words & left and others & right) or (words & right and others & left):
            return True
    return any(
        negation in own or any(negation + word in own for word in theirs)
        for own, theirs in ((words, others), (others, words))
        for negation in _NEGATIONS
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the nearest known ones, or else all of them."""
    likeness = {
        name: 0 if _are_opposite(word, name) else SequenceMatcher(None, name.lower(), word.lower()).ratio()
        for name in known
    }
    best = max([_LEAST_LIKENESS, *likeness.values()])
    close = " or ".join(repr(name) for name, ratio in likeness.items() if ratio == best)
    return f"Did you mean {close}?" if close else f"Choose from: {', '.join(likeness)}."


def traceback_of(error: BaseException) -> str:
    """What Python would print for a fault of the program, as text that one rank can send another."""
    return "".join(traceback.format_exception(error)).rstrip()


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Show no warning twice. Python forgets what it has shown whenever xarray touches the filters."""
    show, seen = warnings.showwarning, set()

    def show_new(message: Warning | str, *place: Any, **options: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            show(message, *place, **options)

    with warnings.catch_warnings():
        warnings.showwarning = show_new  # type: ignore[assignment]
        yield
