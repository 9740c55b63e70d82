"""The error for anything that a user can put right."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and what would be right.

    It is a `ValueError`.
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = get_close_matches(word, known, n=1) or [c for c in known if c.startswith(f"{word}_")]
    nearest = nearest or get_close_matches(word, known, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def first_few(names: Sequence[str], most: int = 3) -> str:
    """A list for a message, such as `a, b, c and 2 more`."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
