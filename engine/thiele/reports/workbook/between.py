"""Formulas that find a key between the rows of a table."""

from typing import NamedTuple

from thiele.reports.workbook.syntax import Binding, Expression


class Neighbours(NamedTuple):
    """The first positions of the rows at or below a key and at or above it, and its share of the
    way between them. Past the last row, both are the last. Below the first, `low` is an error.
    """

    low: str
    high: str
    share: str


def neighbours(key: Expression, labels: str, *, repeated: bool) -> Neighbours:
    """`labels` names the cells of the key, which are `repeated` if other keys run down too."""
    wanted = key.within(Binding.SUM)
    # The first label that is not below the key, counted in order of size.
    rank = f"MIN(SUMPRODUCT(--({labels}<{wanted}))+1,COUNT({labels}))"
    if repeated:
        x0, x1 = f"SMALL({labels},SUMPRODUCT(--({labels}<={wanted})))", f"SMALL({labels},{rank})"
        low, high = (f"MATCH({x},{labels},0)" for x in (x0, x1))
    else:
        low, high = f"MATCH({wanted},{labels},1)", rank
        x0, x1 = (f"INDEX({labels},{position})" for position in (low, high))
    return Neighbours(low, high, f"IF({x1}>{x0},({wanted}-{x0})/({x1}-{x0}),0)")


def interpolated(low: Expression, high: Expression, share: str) -> Expression:
    start = low.within(Binding.PRODUCT)
    return Expression(f"{low.text}+{share}*({high.text}-{start})", Binding.SUM)
