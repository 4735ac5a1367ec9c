"""Streaming model points through kernels, and keeping the results. It knows no product."""
