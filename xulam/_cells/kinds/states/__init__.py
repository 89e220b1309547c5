"""Cells in the space of 1 to 10 variables. They have centres, but no polygons."""
