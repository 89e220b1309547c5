"""Cells: the kinds of covering, land, and locating positions."""
