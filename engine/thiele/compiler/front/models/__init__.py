"""Library functions written again in Python, so that the interpreter can follow them.

These are never run, only interpreted. Each does what its original does, in the same order.
"""
