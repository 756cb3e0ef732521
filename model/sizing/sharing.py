"""What the points of a sweep that differ only in money pass on to each other.

A design has the same bill at all of them, so they share the years that were dispatched, and the relaxed model's cuts.
Two more things spare later points most of their work:

- *Corrections.* Where a polish moved the relaxed model's design, a point with a like design moves its own alike.
- *Reported designs.* A point takes one of those over if it is all but as good, since its years are dispatched already.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..design import Design, Ranges

# How far a correction reaches, in `distances`: one that moved the design, and one that did not.
MOVED_REACH, UNMOVED_REACH = 0.35, 1.0
ARRAYS = "table", "corrections", "reported"  # and the `planes`


class Knowledge(NamedTuple):
    """What earlier points have worked out already. Each array may have no columns at all."""

    table: Floats  # the rows of worth.py. Where the tariff has options, a last column says which it was.
    corrections: Floats  # rows of the option, the relaxed model's design, and what became of it
    reported: Floats  # designs
    cuts: str  # the name of their array, if any

    def corrected(self, guide: Design, option: int, ranges: Ranges) -> Floats | None:
        """The relaxed model's design as the nearest correction would move it, or None if none is near."""
        if not (self.corrections.size and option in self.corrections[:, 0]):
            return None
        before, after = np.split(self.corrections[self.corrections[:, 0] == option, 1:], 2, axis=1)
        away = distances(before, guide, ranges) / np.where((before == after).all(axis=1), UNMOVED_REACH, MOVED_REACH)
        if away.min() > 1:
            return None
        before, after = before[away.argmin()], after[away.argmin()]
        return np.where(before > 0, np.multiply(guide, after) / np.where(before > 0, before, 1), np.add(guide, after))


NO_KNOWLEDGE = Knowledge(*[np.empty((0, 0))] * len(ARRAYS), cuts="")


@dataclass
class Findings:
    """What this point has worked out so far."""

    table: dict[tuple[int, Design], Floats] = field(default_factory=dict)
    corrections: list[Floats] = field(default_factory=list)
    reported: list[Design] = field(default_factory=list)
    cuts: list[Floats] = field(default_factory=list)
    best_benefit: float = np.nan

    def arrays(self) -> dict[str, Floats]:
        """Nothing, if it has found nothing."""
        if not (self.table or self.cuts):
            return {}
        own = list(self.table.values()), self.corrections, self.reported
        return dict(zip(ARRAYS, map(np.array, own), strict=True)) | {
            "planes": np.concatenate([np.empty(0), *self.cuts])
        }


def distances(designs: Floats, design: Design | Floats, ranges: Ranges) -> Floats:
    """The logarithm of the greatest factor between any of their sizes. A size near 0 counts as a small one."""
    small = 1e-3 * np.array(ranges.high) + 1e-300
    return np.abs(np.log((designs + small) / (np.array(design) + small))).max(axis=1)
