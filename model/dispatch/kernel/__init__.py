"""The compiled exact algorithm for a day.

Read it in this order: `step` (one step's cost), `convex` (an easy day), `labels` (a hard day), `day` (which of them
is used). `settle` turns a schedule into flows and a bill, and `cuts` gives the lower bounds that prove results.
"""
