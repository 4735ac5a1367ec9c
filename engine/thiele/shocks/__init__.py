"""Many bases through one kernel: shocks, grids, other bases and bridges."""
