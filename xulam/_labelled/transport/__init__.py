"""The transport analyses with names, units and extra dimensions."""
