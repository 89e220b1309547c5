"""Read the arrays that xarray opened, with the same values as xarray gives, but with less work."""
