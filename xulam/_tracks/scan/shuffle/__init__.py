"""The shuffle, which sends each piece of each block to its bucket.

There is one task for each block and one for each bucket, and none for a pair of them, so the graph grows in
proportion to the data. The pieces wait on a disk, so memory stays flat. On one machine they wait in temporary
files (`spill`), because Dask's own shuffles there are much slower, or hold all the data in memory. On a
cluster, Dask's rechunk moves them between the workers (`cluster`).
"""
