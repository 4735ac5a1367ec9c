"""Model points: where they come from, and how their columns become checked numbers."""
