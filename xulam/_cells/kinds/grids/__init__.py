"""Regular grids of squares, hexagons and triangles."""
