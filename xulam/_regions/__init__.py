"""Regions: each is parsed once, and then says which positions it contains and what share of each cell."""
