"""From named formulas to loops through time, and the rewrites that make those fast."""
