"""What an analysis may ask of a process that moves mass, and the arguments that all processes share.

An analysis gets a `Model`, states its `Question`, and maps a function over the `Ensemble` that it gets back.
Each member of that ensemble is a `Process`.
"""
