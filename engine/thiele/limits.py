"""Sizes past which input is refused. Each is far above real use."""

MAX_PROJECTION_YEARS = 250
MAX_TABLE_CELLS = 20_000_000
MAX_EXTEND_DEPTH = 20
MAX_BASIS_FILES = 1_000
MAX_BASIS_BYTES = 16 << 20
MAX_BASIS_NESTING = 40
MAX_CASHFLOW_CELLS = 20_000_000  # groups x steps x columns
MAX_ALTERNATIVES = 512  # lists, functions or objects that one variable of a formula can hold
MAX_TEXTS = 1_000  # different values of a text that a formula takes apart
MAX_LOOP_TURNS = 100_000
MAX_FORMULAS = 20_000  # each reading of one counts
MAX_GRAPH_NODES = 300_000
MAX_RECURSION_DEPTH = 10_000  # values of one formula, each waiting for the next
MAX_COLUMNS = 16_384  # as many as Excel has
MAX_LINE_BYTES = 1 << 20
MAX_WORKSHEET_CELLS = 100_000_000
MAX_WORKBOOK_BYTES = 4 << 30  # unpacked
