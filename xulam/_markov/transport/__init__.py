"""Forecasts, origins, basins, routes and time-dependent transition paths, on plain matrices."""
