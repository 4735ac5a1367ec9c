"""EIOPA's workbook of risk-free curves, as a column of maturities and one for each country."""

from collections.abc import Sequence

from thiele.errors import ThieleError, listing
from thiele.reading import layout
from thiele.reading.excel import ExcelSheet, Workbook, Worksheet

_CURVE_SHEETS = ("RFR_spot_no_VA", "RFR_spot_with_VA")


def is_eiopa(book: Workbook) -> bool:
    return any(name in book.sheet_names for name in _CURVE_SHEETS)


class EiopaSheet(ExcelSheet):
    def _worksheet(self) -> Worksheet:
        curves = [name for name in _CURVE_SHEETS if name in self._book.sheet_names]
        chosen = self.options.sheet or (curves[0] if len(curves) == 1 else "")
        if chosen.strip().casefold() not in map(str.casefold, curves):
            # Its shocked sheets are formulas, whose stored values can be meaningless.
            raise ThieleError(
                f"{self.path} is an EIOPA workbook, whose curves are read from {listing(curves)} "
                f'only. Choose one beside `spot` in the basis, as with sheet = "{curves[0]}".'
            )
        return self._book.worksheet(chosen)

    def _find_header(self, head: Sequence[layout.Row]) -> int:
        """The last row above the rates. The countries are two rows above the curves' parameters."""
        for number, row in enumerate(head):
            if number >= 2 and "Coupon_freq" in row:
                at = row.index("Coupon_freq")
                self._countries = [*[""] * at, "maturity", *head[number - 2][at + 1 :]]
                for below in range(number, len(head)):
                    if head[below][at] == "1":
                        return below - 1
        raise ThieleError(
            f"{self.label} is not laid out as EIOPA publishes it, with Coupon_freq and then the "
            "maturities down one column. Download it again."
        )

    def _take_header(self, head: Sequence[layout.Row], at: int) -> list[str]:
        return super()._take_header([*head[:at], self._countries, *head[at + 1 :]], at)
