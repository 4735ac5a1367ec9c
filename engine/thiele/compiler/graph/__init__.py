"""Expressions as a graph, which every stage of the compiler works on."""
