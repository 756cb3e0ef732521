"""The day's Pyomo model as the arrays that HiGHS takes.

Each cost, bound and coefficient of the model is a constant plus a sum of multiples of its parameters. Those sums are
worked out once. Loading another day is then a little array arithmetic, where Pyomo would evaluate each expression anew.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from ...arrays import Floats


class Sums:
    """Expressions in the `parameters`, each of which must be 0 now."""

    def __init__(self, expressions: Sequence[Any], parameters: dict[int, int]) -> None:
        self._constants = np.array([pyo.value(one) for one in expressions], float)
        terms = []
        for at, expression in enumerate(expressions):
            for parameter in () if isinstance(expression, int | float) else identify_mutable_parameters(expression):
                parameter.value = 1.0
                terms.append((at, parameters[id(parameter)], pyo.value(expression) - self._constants[at]))
                parameter.value = 0.0
        places, columns, self._factors = np.reshape(terms, (-1, 3)).T
        self._places, self._parameters = places.astype(np.intp), columns.astype(np.intp)

    def at(self, values: Floats) -> Floats:
        parts = self._factors * values[self._parameters]
        return self._constants + np.bincount(self._places, parts, len(self._constants))


class Matrix:
    """minimise costs · x, with x within the `column_` bounds, and `coefficients` · x within the `row_` bounds."""

    def __init__(self, model: Any) -> None:
        self._parameters = [one for group in model.component_objects(pyo.Param) for one in group.values()]
        variables = list(model.component_data_objects(pyo.Var))
        self.column_of = {id(variable): at for at, variable in enumerate(variables)}
        self.is_integer = np.array([variable.is_integer() for variable in variables])

        lows, highs, entries, coefficients = [], [], [], []
        for row, rule in enumerate(model.component_data_objects(pyo.Constraint)):
            low, body, high = rule.to_bounded_expression()
            form: Any = generate_standard_repn(body, compute_values=False, quadratic=False)
            lows.append(-np.inf if low is None else low - form.constant)
            highs.append(np.inf if high is None else high - form.constant)
            entries += [(row, self.column_of[id(variable)]) for variable in form.linear_vars]
            coefficients += form.linear_coefs
        self.rows, self.columns = np.array(entries, np.int32).T.copy()  # of each coefficient
        objective: Any = generate_standard_repn(model.cost.expr, compute_values=False, quadratic=False)
        cost_of = dict(zip(map(id, objective.linear_vars), objective.linear_coefs, strict=True))

        for parameter in self._parameters:
            parameter.value = 0.0
        places = {id(parameter): at for at, parameter in enumerate(self._parameters)}
        self.costs = Sums([cost_of.get(id(variable), 0.0) for variable in variables], places)
        self.column_lows = Sums([-np.inf if one.lower is None else one.lower for one in variables], places)
        self.column_highs = Sums([np.inf if one.upper is None else one.upper for one in variables], places)
        self.row_lows, self.row_highs = Sums(lows, places), Sums(highs, places)
        self.coefficients = Sums(coefficients, places)

    def parameter_values(self) -> Floats:
        """As the model has them now."""
        return np.array([parameter.value for parameter in self._parameters], float)
