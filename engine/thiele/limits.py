"""Sizes past which input is refused. Each is far above real use."""

MAX_PROJECTION_YEARS = 250
MAX_TABLE_CELLS = 20_000_000
MAX_EXTEND_DEPTH = 20
MAX_CASHFLOW_CELLS = 20_000_000  # groups x steps x columns
MAX_FORMULA_BRANCHES = 512
