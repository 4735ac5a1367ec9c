"""Which way each policy goes at each `if`, as far as numpy can tell without a kernel.

This only points to policies that are worth a look in plain Python. No result depends on it.
"""
