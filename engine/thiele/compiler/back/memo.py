"""Remembering the values of formulas that are worked out on demand.

Each formula has a table of cells, with a row for its time and a column for its other arguments. A
cell notes the arguments and the pack that it is for, so a table is only a cache, and no result
depends on its size. Tables start small and wrap around, which suits a sweep through time, and grow
when values are found to be worked out again and again.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from thiele.compiler.back.instructions import as_integer
from thiele.compiler.back.storage import LINE, Layout
from thiele.compiler.middle.model import Callee
from thiele.language.views import Open
from thiele.native.builder import FLAG, INT, POINTER, VOID, Function, Module, Value, Variable

ARENA_SIZE = 2**25  # in numbers; only what is used is ever touched
_FIRST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 4, 2**14, 2**12
_REPEATS_TO_GROW, _REPEATS_TO_GIVE_UP = 3, 500


class Shared(IntEnum):
    """Whole numbers at the start of the workspace."""

    PACK = 0
    RUNAWAYS = 1  # the lanes whose recursion has passed a limit
    STACK_END = 2
    ARENA = 3
    ARENA_END = 4
    SETTINGS = 5
    TABLES = 6


class Field(IntEnum):
    """Of a table."""

    CELLS = 0
    ROW_MASK = 1
    COLUMN_MASK = 2
    ROW_LENGTH = 3
    CELL_SIZE = 4
    OWNERS = 5  # the time that each row was last used for
    DEPTH = 6
    # How often rows have changed hands in this pack, and over what range of times.
    COUNTED_PACK = 7
    CHANGES = 8
    LOW = 9
    HIGH = 10


class Head(IntEnum):
    """Of a cell. The arguments follow, and then the values."""

    PACK = 0
    DONE = 1
    ROW = 2
    COLUMN = 3


class Record:
    """Whole numbers and addresses, side by side in memory."""

    def __init__(self, address: Value) -> None:
        self.address = address

    def __getitem__(self, field: int) -> Value:
        return self.address.at(int(field)).load(INT)

    def __setitem__(self, field: int, value: Value | int) -> None:
        self.address.at(int(field)).store(self.address.code.value(value, INT))

    def pointer(self, field: int) -> Value:
        return self.address.at(int(field)).load(POINTER)


def _cell(table: Record, row: Value, column: Value, size: Value | int) -> Record:
    position = (row & table[Field.ROW_MASK]) * table[Field.ROW_LENGTH]
    return Record(
        table.pointer(Field.CELLS).at(position + (column & table[Field.COLUMN_MASK]) * size)
    )


class Memo(NamedTuple):
    """One formula's table, as seen from one function."""

    work: Value
    callee: Callee
    layout: Layout

    @property
    def table(self) -> Record:
        return Record(self.work.at(self.layout.offset(self.callee, len(Field))))

    @property
    def head_size(self) -> int:
        return -(-(len(Head) + len(self.callee.whole)) // LINE) * LINE

    def create(self) -> None:
        code, table = self.work.code, self.table
        for field in Field:
            table[field] = 0
        table[Field.CELL_SIZE] = self.head_size + self.layout.width
        sizes = code.value(_FIRST_ROWS, INT), code.value(1, INT)
        code.call("resize", FLAG, self.work, table.address, *sizes)

    def keys(self, arguments: Sequence[Value]) -> tuple[Value, Value]:
        """The row and the column for some arguments."""
        keys = []
        for argument, is_whole in zip(arguments, self.callee.whole, strict=True):
            key = as_integer(argument)
            keys.append(
                key if is_whole else key + as_integer((argument - key.to(argument.type)) * 1e6)
            )
        names = [each.name for each in self.callee.quantity.arguments if type(each) is Open]
        zero = self.work.code.value(0, INT)
        row, column = keys.pop(names.index("t") if "t" in names else 0) if keys else zero, zero
        for number, key in enumerate(keys):
            column = column * 31 + key if number else key
        return row, column

    def find(self, row: Value, column: Value) -> Record:
        return _cell(self.table, row, column, self.head_size + self.layout.width)

    def is_for(self, cell: Record, arguments: Sequence[Value]) -> Value:
        matches = cell[Head.PACK].equals(Record(self.work)[Shared.PACK])
        for position, argument in enumerate(arguments, len(Head)):
            matches &= cell[position].equals(argument.bits_as(INT))
        return matches

    def claim(self, row: Value, column: Value, arguments: Sequence[Value]) -> Record:
        """The cell for these arguments, emptied if it was for others."""
        code = self.work.code
        cell = Record(code.call("claim", POINTER, self.work, self.table.address, row, column))
        cell[Head.DONE] = code.select(self.is_for(cell, arguments), cell[Head.DONE], 0)
        cell[Head.PACK], cell[Head.ROW], cell[Head.COLUMN] = (
            Record(self.work)[Shared.PACK],
            row,
            column,
        )
        for position, argument in enumerate(arguments, len(Head)):
            cell[position] = argument.bits_as(INT)
        return cell


def write_routines(module: Module) -> None:
    _write_resize(module.function("resize", FLAG, POINTER, POINTER, INT, INT))
    _write_claim(
        module.function("claim", POINTER, POINTER, POINTER, INT, INT, traits="alwaysinline")
    )
    _write_count(module.function("count_change", VOID, POINTER, POINTER, INT))


def _write_claim(code: Function) -> None:
    work, address, row, column = code.parameters
    table, size = Record(address), Record(address)[Field.CELL_SIZE]
    owner = table.pointer(Field.OWNERS).at(row & table[Field.ROW_MASK])
    with code.when(owner.load(INT).differs(row)):
        owner.store(row)
        code.call("count_change", VOID, work, address, row)
    cell, columns = _cell(table, row, column, size), table[Field.COLUMN_MASK] + 1
    is_taken = cell[Head.PACK].equals(Record(work)[Shared.PACK]) & cell[Head.ROW].equals(row)
    is_taken &= cell[Head.COLUMN].differs(column) & (columns < _MOST_COLUMNS)
    with code.when(is_taken, rarely=True):
        code.call("resize", FLAG, work, address, table[Field.ROW_MASK] + 1, columns * 2)
        code.give(_cell(table, row, column, size).address)
    code.give(cell.address)


def _write_count(code: Function) -> None:
    """A sweep through time changes each row's owner once for each time."""
    work, address, row = code.parameters
    shared, table = Record(work), Record(address)
    with code.when(table[Field.COUNTED_PACK].differs(shared[Shared.PACK])):
        table[Field.COUNTED_PACK], table[Field.CHANGES] = shared[Shared.PACK], 0
        table[Field.LOW] = table[Field.HIGH] = row
    table[Field.CHANGES] += 1
    table[Field.LOW] = code.lesser(table[Field.LOW], row)
    table[Field.HIGH] = code.greater(table[Field.HIGH], row)
    times = code.lesser(table[Field.HIGH] - table[Field.LOW], _MOST_ROWS) + 8
    rows = table[Field.ROW_MASK] + 1
    with code.when(table[Field.CHANGES] > times * _REPEATS_TO_GROW, rarely=True):
        columns = table[Field.COLUMN_MASK] + 1
        with (
            code.when(rows < _MOST_ROWS),
            code.when(code.call("resize", FLAG, work, address, rows * 4, columns)),
        ):
            table[Field.CHANGES] = 0
        with code.when(table[Field.CHANGES] > times * _REPEATS_TO_GIVE_UP):
            shared[Shared.RUNAWAYS] = -1


def _write_resize(code: Function) -> None:
    """Move a table's cells to a new one, if the arena has room for it."""
    work, address, rows, columns = code.parameters
    shared, table = Record(work), Record(address)
    size, owners = table[Field.CELL_SIZE], shared.pointer(Shared.ARENA)
    cells = owners.at((rows + LINE) & -LINE)
    end = cells.at(rows * columns * size).cast("ptrtoint", INT)
    with code.when(end > shared[Shared.ARENA_END]):
        code.give(False)
    shared[Shared.ARENA] = end
    with code.counting(0, rows) as row:
        owners.at(row).store(code.value(-1, INT))
    with code.counting(0, rows * columns) as number:
        Record(cells.at(number * size))[Head.PACK] = 0
    old_cells, old_length = table.pointer(Field.CELLS), table[Field.ROW_LENGTH]
    old_end = old_length * (table[Field.ROW_MASK] + 1)
    table[Field.CELLS], table[Field.OWNERS] = (
        cells.cast("ptrtoint", INT),
        owners.cast("ptrtoint", INT),
    )
    table[Field.ROW_MASK], table[Field.COLUMN_MASK] = rows - 1, columns - 1
    table[Field.ROW_LENGTH] = columns * size
    position = Variable(code, INT, 0)
    with code.loop() as each_cell:
        each_cell.leave_if(position.get() >= old_end)
        old = Record(old_cells.at(position.get()))
        with code.when(old[Head.PACK].equals(shared[Shared.PACK])):
            new = _cell(table, old[Head.ROW], old[Head.COLUMN], size)
            with code.counting(0, size) as field:
                new.address.at(field).store(old.address.at(field).load(INT))
        position.set(position.get() + size)
    code.give(True)
