"""A TOML basis, resolved to the tables and choices that its products read."""
