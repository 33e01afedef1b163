"""Reducing many observations: naming them, one's work, and the processes that do it."""
