"""The sections that each command's page has, in their order."""

from collections.abc import Iterable, Iterator

from thiele.errors import listing
from thiele.pricing import summary as pricing
from thiele.pricing.price import Prices
from thiele.reports.page.cashflows import Timeline, cashflow_section, profit_section, yearly_section
from thiele.reports.page.distribution import distribution_section
from thiele.reports.page.document import Cards, Section, document
from thiele.reports.page.margins import age_section, group_section, worst_section
from thiele.reports.page.rates import average_rate_section, rate_table_section
from thiele.reports.page.record import Manifest, basis_section, cautions, inputs_section
from thiele.reports.page.scenarios import bridge_section, tornado_section
from thiele.runner.execution import Execution
from thiele.runner.job import Job
from thiele.runner.result import Result
from thiele.runner.summary import Row, Summary, all_rows, count_rows, row_grid
from thiele.shocks.sensitivities import Sensitivities
from thiele.simulation import summary as simulation
from thiele.simulation.result import Simulation
from thiele.text import Paragraph

AnyResult = Result | Sensitivities | Simulation
_TITLES = {
    "run": "Projection",
    "price": "Pricing",
    "sensitivities": "Sensitivities",
    "simulate": "Simulation",
}
_UNITS = (
    "Amounts are in the model points' currency. On axes, k is thousands, M millions, B billions."
)


def report_page(execution: Execution, result: AnyResult, manifest: Manifest) -> str:
    job = execution.job
    sections = [
        *_sections(job, result, manifest),
        basis_section(manifest),
        inputs_section(manifest),
    ]
    files = listing(manifest["sha256"]["model_points"], 3)
    finished = manifest["finished"].replace("T", " ").replace("+00:00", " UTC")
    subtitle = (
        f"Model points: {files}. Basis: {job.basis.document.label}, {job.basis.settings.step}"
    )
    title = f"{_TITLES[manifest['command']]}: {listing(job.lines, 5)}"
    return document(title, f"{subtitle}. Finished {finished}.", sections)


def _sections(job: Job, result: AnyResult, manifest: Manifest) -> Iterator[Section]:
    def headlines(*rows: Iterable[Row]) -> Section:
        cards = [Cards(list(each)) for each in rows]
        return Section("Headlines", [*cautions(summary, manifest), *cards, Paragraph(_UNITS)])

    summary = result.summary
    measures = list(all_rows(summary, [n for n, each in job.measures.items() if each.additive]))
    if isinstance(result, Simulation):
        yield headlines([*count_rows(summary), *simulation.outcome_rows(summary)])
        yield Section("Scenarios", [row_grid(simulation.input_rows(summary))])
        yield distribution_section(result, job.basis.steps_per_year)
        note = Paragraph("From here on, the figures are those of the one run on the basis itself.")
        counts = list(count_rows(summary))
        yield Section("Deterministic run", [note, Cards(measures[len(counts) :])])
        yield from _projection(job, result.deterministic)
    elif isinstance(result, Sensitivities):
        yield headlines(measures)
        yield from _variations(job, result)
    elif isinstance(result, Prices):
        solved = [row for row in pricing.outcome_rows(summary) if row[0]]  # without the reasons
        yield headlines([("Solved for", summary["solve"]), *solved], measures)
        yield _prices(job, result, summary)
        yield from _projection(job, result)
    else:
        yield headlines(measures)
        yield from _projection(job, result)


def _projection(job: Job, result: Result) -> Iterator[Section]:
    timeline, by = Timeline(result.totals.cashflows(), job), list(job.by)
    yield profit_section(timeline)
    yield cashflow_section(timeline)
    if by:
        yield group_section(result.totals.groups(), by, "groups.parquet")
    yield age_section(result._profitability)
    yield worst_section(result._profitability, by)
    yield yearly_section(timeline)


def _prices(job: Job, result: Prices, summary: Summary) -> Section:
    if "rates.parquet" in result._tables:
        return rate_table_section(result._tables["rates.parquet"], summary["solve"])
    if result._scenarios:
        return tornado_section(result._scenarios, "npv")
    one_product = len(job.lines) == 1
    return average_rate_section(result._profitability, summary["solve"], one_product=one_product)


def _variations(job: Job, result: Sensitivities) -> Iterator[Section]:
    if result._measure:
        yield tornado_section(result.scenarios, result._measure)
        yield bridge_section(result.steps, result._measure)
    timeline = Timeline(result._base.cashflows(), job)
    yield profit_section(timeline, "Profit on the base")
    yield cashflow_section(timeline)
    if job.by:
        yield group_section(result._base.groups(), list(job.by), "sensitivities.parquet")
    yield yearly_section(timeline)
