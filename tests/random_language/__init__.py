"""Seeded random products that use the whole formula language, checked against ordinary Python.

From tests/, `python -m random_language --help` shows how to run many, print one and shrink one.
"""
