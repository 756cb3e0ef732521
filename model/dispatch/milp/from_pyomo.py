"""Reading a `Matrix` off a Pyomo model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from .matrix import Matrix, Sums


def _sums_of(expressions: Sequence[Any], parameters: dict[int, int]) -> Sums:
    """Each of the `parameters` must be 0 now."""
    constants, terms = np.array([pyo.value(one) for one in expressions], float), []
    for at, expression in enumerate(expressions):
        for parameter in () if isinstance(expression, int | float) else identify_mutable_parameters(expression):
            parameter.value = 1.0
            terms.append((at, parameters[id(parameter)], pyo.value(expression) - constants[at]))
            parameter.value = 0.0
    places, columns, factors = np.reshape(terms, (-1, 3)).T
    return Sums(constants, places.astype(np.intp), columns.astype(np.intp), factors)


def matrix_of(model: Any) -> Matrix:
    groups, variables = list(model.component_objects(pyo.Param)), list(model.component_data_objects(pyo.Var))
    column_of = {id(variable): at for at, variable in enumerate(variables)}
    lows, highs, entries, coefficients = [], [], [], []
    for row, rule in enumerate(model.component_data_objects(pyo.Constraint)):
        low, body, high = rule.to_bounded_expression()
        form: Any = generate_standard_repn(body, compute_values=False, quadratic=False)
        lows.append(-np.inf if low is None else low - form.constant)
        highs.append(np.inf if high is None else high - form.constant)
        entries += [(row, column_of[id(variable)]) for variable in form.linear_vars]
        coefficients += form.linear_coefs
    objective: Any = generate_standard_repn(model.cost.expr, compute_values=False, quadratic=False)
    cost_of = dict(zip(map(id, objective.linear_vars), objective.linear_coefs, strict=True))

    parameters = [one for group in groups for one in group.values()]
    for parameter in parameters:
        parameter.value = 0.0
    places = {id(parameter): at for at, parameter in enumerate(parameters)}
    rows, columns = np.array(entries, np.int32).T.copy()
    return Matrix(
        costs=_sums_of([cost_of.get(id(variable), 0.0) for variable in variables], places),
        column_lows=_sums_of([-np.inf if one.lower is None else one.lower for one in variables], places),
        column_highs=_sums_of([np.inf if one.upper is None else one.upper for one in variables], places),
        row_lows=_sums_of(lows, places),
        row_highs=_sums_of(highs, places),
        coefficients=_sums_of(coefficients, places),
        rows=rows,
        columns=columns,
        is_integer=np.array([variable.is_integer() for variable in variables]),
        variable_names=np.array([variable.parent_component().local_name for variable in variables]),
        parameter_names=np.array([group.local_name for group in groups]),
    )
