"""How mistakes are reported. Nothing heavy is imported here, so that refusing an input is quick."""

import difflib
from collections.abc import Iterable
from itertools import islice

# Comparing words is slow, and a file may have thousands of mistakes.
MOST_COMPARED = 300


class ProblemError(ValueError):
    """A mistake in a statement or a case file. The message names the key, the cause and the mend.

    Examples
    --------
    >>> import pmp
    >>> try:
    ...     pmp.read_case("cracow-arch", {"axis.spam": 20})
    ... except pmp.ProblemError as mistake:
    ...     print(mistake)
    axis.spam: ...did you mean span?
    """


class NotHandled(Exception):
    """The problem needs a kind of arc that the method does not have. The message says which."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the choices."""
    known = list(dict.fromkeys(islice(known, MOST_COMPARED)))
    by_letters = {own.casefold(): own for own in known}
    if near := difflib.get_close_matches(word[:100].casefold(), by_letters, 1):
        return f"did you mean {by_letters[near[0]]}?"
    return f"choose from {', '.join(known[:12])}{', ...' if len(known) > 12 else ''}" if known else "there are none"


def several(names: list[str], most: int = 5) -> str:
    """As a phrase: a, b and 3 more."""
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
