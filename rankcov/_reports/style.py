"""The user's choices for printed numbers."""

from dataclasses import dataclass

from rankcov._options import USUAL_ALPHA, check_between, check_count

_MOST_DIGITS = 15


@dataclass(frozen=True)
class Style:
    """`digits` are the decimals of values in the response's units; None chooses them."""

    digits: int | None = None
    alpha: float = USUAL_ALPHA

    def __post_init__(self) -> None:
        check_between("alpha", self.alpha)
        if self.digits is not None:
            digits = min(check_count("digits", self.digits, least=0), _MOST_DIGITS)
            object.__setattr__(self, "digits", digits)
