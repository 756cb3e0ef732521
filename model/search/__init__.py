"""Maximisers over the unit cube, as ask/tell state machines."""
