"""From Python to a graph of named formulas, by interpreting each function's bytecode."""
