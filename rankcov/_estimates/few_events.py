"""The warning on a win ratio that rests on a few events, all in one group."""

import numpy as np

from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, ValidityCaution
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import BoolArray, FloatArray, IntArray

# With as many events as this against none, the large-sample p-value is taken as it is.
_FEWEST_EVENTS = 20


def one_sided_cautions(
    pairs: Pairs, sizes: IntArray, won: FloatArray, undecided: FloatArray, among: BoolArray
) -> list[Caution]:
    """On those `among` the pairs whose large-sample p-value has no wins or no losses to go on.

    `won` is group2's share of the decided pairs of rows. The rule is ours:

        events = (1 - undecided) (the size of the group that loses)
    """
    events = (1 - undecided) * sizes[np.where(won == 1, pairs.first, pairs.second)]
    rough = among & np.isin(won, (0, 1)) & (np.round(events) < _FEWEST_EVENTS)
    rough &= undecided > NEGLIGIBLE  # Or the groups are separated, and every row has its say.
    if not rough.any():
        return []
    return [
        ValidityCaution(
            f"For {pairs.name(rough)} there are no wins or no losses, and a few rows decide the "
            "test, so the p-value can be far too small. For an exact one, use compare(exact=True)."
        )
    ]
