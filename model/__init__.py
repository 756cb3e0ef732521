"""The study, its inputs, dispatch, finance and search. Knows nothing of Ray."""
