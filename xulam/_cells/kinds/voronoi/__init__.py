"""Voronoi cells around centres that k-means finds."""
