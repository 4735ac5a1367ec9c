"""A table as bytes, in Arrow's stream format, to be sent or set down."""

import pyarrow as pa


def table_to_bytes(table: pa.Table) -> pa.Buffer:
    """Only the table's own rows, though it be a slice of a far larger one."""
    for number, field in enumerate(table.schema):
        if field.type == pa.string_view():  # a slice of these refers to all of the whole's text
            own = table.column(number).cast(pa.large_string()).cast(field.type)
            table = table.set_column(number, field, own)
    # Room for it all at once, as a buffer that grows is copied each time.
    _write(table, measure := pa.MockOutputStream())
    _write(table, pa.FixedSizeBufferWriter(buffer := pa.allocate_buffer(measure.size())))
    return buffer


def table_from_bytes(data: pa.Buffer) -> pa.Table:
    table = pa.ipc.open_stream(data).read_all()
    table.validate(full=True)
    return table


def _write(table: pa.Table, sink: pa.NativeFile) -> None:
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
