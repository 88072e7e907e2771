"""How a unit heats and ages. Nothing here knows the optimiser."""
