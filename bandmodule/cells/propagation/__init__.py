"""Propagate mode: carrying the waves in the ice from cell to cell."""
