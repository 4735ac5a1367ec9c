"""Files of rows and columns, read the same way for model points and for tables."""
