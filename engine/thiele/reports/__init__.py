"""Readings of a product and its results that are meant for people."""
