"""The workbook as a whole, and putting it on disk without losing anything that is there."""

import io
import os
import uuid
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from xlsxwriter import Workbook

from thiele.compiler.front.product import LONGEST_UNROLLED
from thiele.errors import FormulaError, ThieleError
from thiele.language.outputs import Measure
from thiele.language.product import count_is_worked_out
from thiele.language.views import Quantity
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook import projection
from thiele.reports.workbook.cells import TITLE, Book, Sheet
from thiele.reports.workbook.items import Items
from thiele.reports.workbook.plan import Plan, output_cells
from thiele.reports.workbook.sides import write_side
from thiele.reports.workbook.soundness import circle_in, require_agreement
from thiele.reports.workbook.translate import translate
from thiele.reports.workbook.values import Values
from thiele.reports.workbook.yields import write_yield

_MARK = "thiele_explain"
_LONGEST_UNROLLED = 1000


def write_workbook(
    policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity], path: Path
) -> None:
    """`evaluator` has worked out every output, and the `extra` formulas."""
    _check_target(path)
    if count_is_worked_out(policy.setup.product):
        evaluator.count()
        extra = list(dict.fromkeys([*extra, evaluator.quantity("count")]))
    plan = _plan(policy, evaluator, extra)
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_custom_property(_MARK, True)
        _write_sheets(Book(workbook), policy, plan, evaluator)
    draft = path.with_name(f".thiele-draft-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.getvalue())
        os.replace(draft, path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise ThieleError(
            f"{path} cannot be written: {error.strerror}. Close it, or choose another file."
        ) from error


def _plan(policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity]) -> Plan:
    try:
        items = Items(policy, evaluator, extra, _LONGEST_UNROLLED)
    except FormulaError:  # written out, its loops may be too much for the compiler
        items = Items(policy, evaluator, extra, LONGEST_UNROLLED)
    values = Values(items, evaluator)
    wanted = output_cells(items, values)
    values.settle_rows([*wanted, *((items.named(rule), None) for rule in items.rules)])
    require_agreement(values, wanted, evaluator)
    on_circles: set[Quantity] = set()
    while True:
        plan = Plan(policy, evaluator, items, values, on_circles)
        plan.complete(translate)
        if not (circle := circle_in(plan.references)):
            return plan
        if on_circles >= (owners := {item.owner for item in circle}):
            raise circle[0].refusal(
                "it refers to itself on a branch that is not taken, which to Excel is a circle",
                "Give each branch a formula of its own",
            )
        on_circles |= owners


def _check_target(path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise ThieleError(f"The workbook is to be '{path}'. Give a name that ends in .xlsx.")
    if not os.path.isfile(path) or not path.stat().st_size:
        return
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if _MARK.encode() in archive.open("docProps/custom.xml").read(1 << 20):
            return
    raise ThieleError(
        f"{path} was not written by Thiele, and the workbook would replace it. "
        "Move it, or choose another name."
    )


def _write_sheets(book: Book, policy: Policy, plan: Plan, evaluator: RecordingEvaluator) -> None:
    projection.count_in(plan)
    main = Sheet(book, plan.span("").sheet)
    title = f"Policy {policy.id}: {policy.setup.product.__name__}"
    main.text(0, 0, f"{title}, {policy.basis.settings.step} steps", TITLE)
    projection.write_span(main, plan, "")
    projection.write_measures(main, plan, evaluator.measures())
    inputs_are_valid = plan.inputs.write(Sheet(book, "Inputs"))
    if plan.rates.grids:
        plan.rates.write(Sheet(book, "Rates"))
    projection.write_single_values(Sheet(book, "Policy"), plan, inputs_are_valid)
    if not all(isinstance(output, Measure) for output in plan.items.outputs.values()):
        projection.write_cashflows(Sheet(book, "Cashflows"), plan, evaluator.count())
    for restart, span in plan.spans.items():
        if restart and span.columns:
            sheet = Sheet(book, span.sheet)
            sheet.text(0, 0, f"The projection {restart}", TITLE)
            projection.write_span(sheet, plan, restart)
    for side, page in plan.sides.items():
        if page.columns:
            write_side(Sheet(book, page.sheet), plan, side)
    for number, found in enumerate(plan.yields.values(), 1):
        write_yield(Sheet(book, "Yield" if number == 1 else f"Yield {number}"), plan, found)
