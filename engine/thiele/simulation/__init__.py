"""Projections over many scenarios: generated or read, summarised, and priced."""
