"""Censored times in cells, up to a horizon, as masses and pseudo-values.

The Kaplan-Meier effects are Akritas and Brunner's (1997), and for paired times O'Gorman and
Akritas's (2001). The horizon, and the form of the variance as pseudo-values, are ours.
"""

import numpy as np

from rankcov._core.partition import Partition
from rankcov._core.survival import kaplan_meier
from rankcov._tolerances import CANCELLATION
from rankcov._types import BoolArray, FloatArray, IntArray

# A cell's follow-up ends where the chance of being still uncensored is down to this. Running on to
# its last time made a 5% test reject 8 to 10% with rare events.
LEAST_FOLLOWED = 0.2


class CensoredCells:
    """Times, as codes, of which those that reach the `horizon` have become events there.

    The horizon is the first end of any cell's follow-up, which the `limiting` cells set; or else
    the last time. In a cell of m rows, `mass` is m times a row's mass in the Kaplan-Meier curve.
    """

    def __init__(self, times: IntArray, events: BoolArray, cells: Partition) -> None:
        self.members = cells.members()
        ends = np.array([_end_of_follow_up(times[rows], events[rows]) for rows in self.members])
        self.horizon = int(min(ends.min(), times.max()))
        self.limiting = np.flatnonzero(ends == self.horizon)
        self.times = np.minimum(times, self.horizon)
        self.events = events | (times >= self.horizon)
        self.cells = [PseudoValues(self.times[rows], self.events[rows]) for rows in self.members]
        self.mass = np.empty(len(times))
        for rows, cell in zip(self.members, self.cells, strict=True):
            self.mass[rows] = cell.mass

    def pseudo_values(self, values: FloatArray) -> FloatArray:
        """Of a function of time, from its value at each row's time."""
        found = np.empty(len(values))
        for rows, cell in zip(self.members, self.cells, strict=True):
            found[rows] = cell.of(values[rows])
        return found


def events_first(times: IntArray, events: BoolArray) -> IntArray:
    """Codes in which an event goes before a censoring at the same time. Their half is the time."""
    return np.asarray(2 * times.astype(np.int64) + ~events)


def _end_of_follow_up(times: IntArray, events: BoolArray) -> float:
    """By the Kaplan-Meier curve of censoring; infinite if that stays high enough."""
    curve = kaplan_meier(events_first(times, events), ~events)
    ended = curve.times[curve.surviving <= LEAST_FOLLOWED + CANCELLATION]
    return ended[0] // 2 if len(ended) else np.inf


class PseudoValues:
    """One sample of m times, the last of which are events.

    At step k, d_k of the n_k rows at risk have the event, and the Kaplan-Meier curve falls from
    S_(k-1) to S_k. For a function phi of time, a row that leaves at step k has

        E_k = the mean of phi over the curve's mass after step k
        g_k = S_(k-1) (phi_k - E_k) / n_k,          or 0 if S_k = 0
        pseudo-value = mean phi + m (g_k if it is an event - sum over l <= k of g_l d_l / n_l)

    Their mean is that of phi under the curve, and their spread gives its variance. With no
    censoring, each is phi at the row's own time.
    """

    def __init__(self, times: IntArray, events: BoolArray) -> None:
        curve = kaplan_meier(times, events)
        self.events, self.steps = events, np.searchsorted(curve.times, times)
        self.one_at_each = np.empty(len(curve.times), dtype=np.intp)
        self.one_at_each[self.steps] = np.arange(len(times))
        self.hazards = curve.events / curve.at_risk
        self.surviving = curve.surviving[:-1]
        before = np.append(1, self.surviving)
        self.falls = before * self.hazards
        self.event_mass = len(times) * before / curve.at_risk
        self.mass = events * self.event_mass[self.steps]

    def of(self, values: FloatArray) -> FloatArray:
        """From phi at each row's time. The first axes may run over several functions."""
        by_step = values[..., self.one_at_each]
        tails = np.cumsum((by_step * self.falls)[..., ::-1], axis=-1)[..., ::-1]
        leads = np.zeros_like(by_step)
        leads[..., :-1] = by_step[..., :-1] - tails[..., 1:] / self.surviving
        leads *= self.event_mass
        if_censored = tails[..., :1] - np.cumsum(leads * self.hazards, axis=-1)
        return np.asarray(if_censored[..., self.steps] + self.events * leads[..., self.steps])
