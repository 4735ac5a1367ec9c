"""Formulas to a graph, and the graph to a kernel. Nothing here knows any insurance."""
