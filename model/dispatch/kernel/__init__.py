"""The compiled exact algorithm.

Read it in this order: `step` and `step_curves` (one step's cost), `convex` (an easy day), `labels` and `stages` (a hard
day), `stretch` (which of them is used).
Python calls `day` for days that stand alone, and `span` for days that carry charge over.
`settle` turns a schedule into flows and a bill, after `follow` has followed it under the real sun. `cuts` gives the
lower bounds that prove results, `caps` turns demand charges into limits on each step, and `least_caps` guesses the best
of those.

`control` runs a battery that knows only the past, with the scenarios of `outlook`, its `reserve` and its `replan`.
`outages` finds the charge that an outage needs, and how long a charge lasts in one.
`jit` and `arrays` are how it is all compiled.
"""
