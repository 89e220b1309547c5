"""Polygons, longitudes and the sphere."""
