"""The two errors and the one warning that sfem raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher, get_close_matches
from typing import Any

_MOST_NAMES_LISTED = 24


class InputError(ValueError):
    """The input is wrong. `place` is a key path such as `model.members[2].E`; lists count from 1."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class AnalysisError(RuntimeError):
    """An analysis reached no result. `partial` is how far it got, for diagnosis only."""

    def __init__(self, cause: str, partial: Any = None) -> None:
        super().__init__(cause)
        self.partial = partial


class SfemWarning(UserWarning):
    """A result stands, but with a doubt. The same text is in the result's `warnings`."""


def join_places(outer: str, inner: str) -> str:
    return f"{outer}.{inner}" if outer and inner and not inner.startswith("[") else outer + inner


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of the place of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, join_places(place, error.place)) from None


def unknown(kind: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that nothing defines, with the likely word and the known ones."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    likely = get_close_matches(name.casefold()[:200], by_folded, n=2)
    cause = f"unknown {kind} {name!r}."
    if likely:
        # Two that fit equally well, as gumbel_max and gumbel_min do for gumbel, are both offered.
        fits = [SequenceMatcher(None, word, name.casefold()[:200]).ratio() for word in likely]
        offered = sorted(by_folded[word] for word, fit in zip(likely, fits, strict=True) if fit == fits[0])
        cause += f" Did you mean {' or '.join(map(repr, offered))}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    cause += f" Known: {', '.join(names[:_MOST_NAMES_LISTED])}{more}" if names else " None is defined"
    return InputError(cause, place)
