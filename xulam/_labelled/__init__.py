"""Between the numerics and xarray: names, units and broadcasting."""
