"""One policy as an Excel workbook of live formulas, translated from the traced graph."""
