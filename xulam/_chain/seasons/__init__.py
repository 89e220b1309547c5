"""Matrices that act in turn, by the calendar."""
