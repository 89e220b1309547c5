"""Pairs of observations one lag apart: the Numba kernel and its Dask graph."""
