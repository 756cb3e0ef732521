"""A point of a sweep as pieces of work that can run anywhere, be repeated, and be saved.

`store` reads a study's files, with `grid_inputs` and `plant_checks`, and `prepare` makes a `Case` of its settings.
`scenarios`, driven by `point_run`, takes a case from start to finish by asking calls, which a `worker` answers. It
reports all the `years` of a design, also with foresight and `controlled`, and whether they are `on_target`. The
`audit` checks some days, and `infeasible` says why nothing will do. `choosing` searches one design for many `futures`,
by sending `valuations`. A `runner` keeps track of what waits for which answer.
`batches`, `journal` and `outcome` are what is sent and saved.
"""
