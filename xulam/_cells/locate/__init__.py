"""Compiled look-ups of the cell that holds a position."""
