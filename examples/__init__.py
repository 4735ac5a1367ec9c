"""Worked examples. Run a model from the folder above, as `python -m examples.indexed_ul`."""
