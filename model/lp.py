"""A thin layer on HiGHS for the LPs that parksweep builds from arrays."""

from typing import Any

import highspy
import numpy as np

from .arrays import Floats, Ints

Term = tuple[Floats | float, Ints]  # a factor, and the column that it multiplies in each row


def _new_highs(tolerance: float, presolve: str = "off") -> Any:
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "presolve": presolve, "small_matrix_value": 1e-12}
    options["simplex_dual_edge_weight_strategy"] = 1  # Devex, which need not start afresh when rows are added
    options |= {"primal_feasibility_tolerance": tolerance, "dual_feasibility_tolerance": tolerance}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


class SparseLp:
    """A minimisation. Rows can be added after a solve, and the next solve starts from the last basis."""

    def __init__(self, tolerance: float = 1e-9) -> None:
        self._highs, self.width = _new_highs(tolerance), 0

    def columns(self, low: Floats | float, high: Floats | float, cost: Floats | float = 0.0) -> Ints:
        """As many as the arrays among the arguments are long."""
        each, none = np.zeros(np.broadcast(low, high, cost).size), np.empty(0, np.int32)
        self._highs.addCols(len(each), cost + each, low + each, high + each, 0, none, none, each[:0])
        self.width += len(each)
        return np.arange(self.width - len(each), self.width, dtype=np.int32)

    def _add(self, low: Floats | float, high: Floats | float, starts: Ints, columns: Ints, values: Floats) -> Ints:
        first, each = self._highs.getNumRow(), np.zeros(len(starts))
        starts, columns = starts.astype(np.int32), columns.astype(np.int32)
        self._highs.addRows(len(starts), low + each, high + each, len(values), starts, columns, values)
        return first + np.arange(len(starts))

    def rows(self, low: Floats | float, high: Floats | float, *terms: Term) -> Ints:
        """low ≤ Σ factor · column ≤ high."""
        columns = np.column_stack([column for _, column in terms])
        values = np.empty(columns.shape)
        for at, (factor, _) in enumerate(terms):
            values[:, at] = factor
        return self._add(low, high, len(terms) * np.arange(len(columns)), columns.ravel(), values.ravel())

    def sums(self, totals: Ints, row: Ints, column: Ints, factor: Floats) -> Ints:
        """Each of the `totals`' columns equals the sum of factor · column over the entries of its row."""
        row, column = np.append(row, np.arange(len(totals))), np.append(column, totals)
        pairs, entry = np.unique(row * self.width + column, return_inverse=True)
        values = np.bincount(entry, np.append(-factor, np.ones(len(totals))))
        return self._add(
            0.0, 0.0, np.searchsorted(pairs // self.width, np.arange(len(totals))), pairs % self.width, values
        )

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def fix(self, columns: Ints, values: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, values, values)

    def dense_rows(self, low: Floats | float, high: Floats | float, matrix: Floats, columns: Ints) -> Ints:
        """low ≤ matrix · these columns ≤ high."""
        row, place = np.nonzero(matrix)
        return self._add(low, high, np.searchsorted(row, np.arange(len(matrix))), columns[place], matrix[row, place])

    def solve(self, *, persist: bool = True) -> bool:
        """Whether it found the optimum. To `persist` is to try again from cold with looser tolerances."""
        for retry in [None, *((1e-8, "off"), (1e-7, "on"), (1e-6, "off")) * persist]:
            if retry:
                # HiGHS keeps the scaling that it chose for the first rows, however badly that suits the later ones.
                model, self._highs = self._highs.getLp(), _new_highs(*retry)
                self._highs.passModel(model)
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                self._solution = self._highs.getSolution()
                return True
        return False

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def values(self) -> Floats:
        return np.array(self._solution.col_value)

    @property
    def row_prices(self) -> Floats:
        return np.array(self._solution.row_dual)
