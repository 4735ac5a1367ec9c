"""Results that have a row or more for each model point."""

import pyarrow as pa
from pyarrow import parquet

from thiele.errors import ThieleError
from thiele.runner.ownership import run_id_of
from thiele.runner.store import Store

_ROWS_KEPT_BESIDE_A_FILE = 300_000


class RowSink:
    """A table that grows with the portfolio: in a file if there is a Store, else in memory."""

    def __init__(self, name: str, store: Store | None) -> None:
        self._name, self._store = name, store
        self._parts: list[pa.Table] = []
        self._schema: pa.Schema | None = None
        self.rows = 0

    def append(self, table: pa.Table) -> None:
        self._schema = self._schema or table.schema
        if table.schema != self._schema:
            try:
                table = table.cast(self._schema)
            except pa.ArrowException as error:
                raise ThieleError(
                    f"The model-point files disagree on the type of a column: {error}. "
                    "Give policy_id and the columns to group by the same type in all of them."
                ) from error
        self.rows += len(table)
        self._parts.append(table)
        if self._store:
            self._store.append(self._name, table)
            if self.rows > _ROWS_KEPT_BESIDE_A_FILE:
                self._parts.clear()

    def table(self) -> pa.Table:
        if self._parts or not self._store:
            return pa.concat_tables(self._parts)
        path = self._store.folder / self._name
        if run_id_of(path) != self._store.run_id:
            raise ThieleError(f"{path} has been replaced since this run. Run it again.")
        return parquet.read_table(path)
