"""The day as a mixed-integer linear programme, which is the definition of dispatch.

`day` has the equations, `solver.DayMilp` loads a day's data and solves it, and `backends` talks to HiGHS or CPLEX.
`matrix` has the equations as the arrays that HiGHS takes, read `from_pyomo` once and then a `kept_matrix`.
"""
