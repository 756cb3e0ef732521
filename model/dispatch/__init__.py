"""The lower level: the battery's best schedule for one design.

`milp` defines a day, `kernel` solves the same day thousands of times faster, and `engines` chooses between them.
`year` puts the days together. `plant` and `setup` are what they are given, and `columns` names what comes back.
"""
