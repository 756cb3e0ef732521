"""Ray: starting or joining it, the dispatch actors and their pool."""
