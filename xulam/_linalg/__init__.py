"""Sparse arrays and linear solvers, without xarray or Dask."""
