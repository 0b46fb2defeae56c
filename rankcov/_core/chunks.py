"""Cutting long work into pieces."""

from collections.abc import Iterator

from rankcov._threads import checkpoint


def spans(total: int, most: int) -> Iterator[slice]:
    """Near-equal slices of range(total), none longer than `most`. Ctrl-C stops work between two."""
    longest = max(most, 1)
    pieces = (total + longest - 1) // longest
    for k in range(pieces):
        checkpoint()
        yield slice(total * k // pieces, total * (k + 1) // pieces)
