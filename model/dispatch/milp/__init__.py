"""The day as a mixed-integer linear programme, which is the definition of dispatch.

`day` has the equations, `solver.DayMilp` loads a day's data and solves it, and `backends` talks to HiGHS or CPLEX.
`matrix` turns the equations into the arrays that HiGHS takes.
"""
