"""The Markov chain on the cells, which is Ulam's method."""
