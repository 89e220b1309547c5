"""Studies that count and solve many times, to show how robust a result is."""
