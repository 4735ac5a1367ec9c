"""Which products are verified, how much work that may take, and what came of it."""

import math
from dataclasses import dataclass, field
from numbers import Integral

from thiele.compiler import progress
from thiele.errors import ThieleError, listing
from thiele.language.formula import Formula
from thiele.language.product import Product, formulas_of
from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import name_row
from thiele.reading.cells import as_text
from thiele.runner.branches.outline import outline_of
from thiele.runner.job import Job
from thiele.runner.metered import Allowance, Exhausted, MeteredEvaluator
from thiele.runner.verification.candidates import Candidate, Pool, branches_among
from thiele.runner.verification.comparison import differences
from thiele.runner.verification.survey import Survey, shortest

USUAL_POLICIES = 5
USUAL_READS = 300_000  # in plain Python, for each product: one or two seconds
_USUAL_EFFORT, _GREATER_EFFORT = 1e9, 5e9
_DIFFERENCES_SHOWN, _POLICIES_SHOWN = 5, 10


@dataclass
class Verification:
    """The ids of the `policies` that agreed, and how many more were `too_long` for the default."""

    policies: list[str] = field(default_factory=list)
    too_long: int = 0
    outputs: set[str] = field(default_factory=set)
    branches: set[str] = field(default_factory=set)
    branches_found: int = 0

    def __str__(self) -> str:
        lines, count = [], len(self.policies)
        if count:
            lines.append(
                f"Plain Python gives the same results for {count:,} "
                f"{'policy' if count == 1 else 'policies'} ({listing(self.policies)}), "
                f"in {len(self.outputs)} output{'s' * (len(self.outputs) != 1)} and at every step."
            )
        if count and self.branches_found:
            lines.append(
                f"That covers {len(self.branches):,} of the {self.branches_found:,} branches that "
                "the model points were seen to take."
            )
        if self.too_long:
            left = f"{self.too_long} more were" if self.too_long > 1 else "One more was"
            lines.append(
                f"{left if count else 'All policies were'} left unverified, as plain Python is "
                f"slow on this product. To wait for it, give --verify {count + self.too_long}."
            )
        return "\n".join(lines)


def is_built_in(product: type[Product]) -> bool:
    formulas_of(product)  # wraps any method that was assigned after the class was made
    members = (member for parent in product.__mro__ for member in vars(parent).values())
    modules = (each.function.__module__ for each in members if isinstance(each, Formula))
    return all((module or "").startswith("thiele.") for module in modules)


def read_count(verify: object) -> int | None:
    if verify is None:
        return None
    if isinstance(verify, bool) or not isinstance(verify, Integral) or verify < 0:
        raise ThieleError(f"verify is {verify!r}. Give a number of policies, 0 or more.")
    return int(verify)


class Verifier:
    """With no `count`, it takes a few policies of the user's own products, if they are quick."""

    def __init__(self, job: Job, count: int | None) -> None:
        outlines = {
            label: outline_of(line.program)
            for label, line in job.lines.items()
            if count or (count is None and not is_built_in(line.setup.product))
        }
        wanted = count or max(USUAL_POLICIES, len(outlines))
        self.survey = Survey(job, outlines, wanted, _GREATER_EFFORT if count else _USUAL_EFFORT)
        self._job, self._pool, self._reads = job, Pool(), math.inf if count else USUAL_READS
        self._failures: list[str] = []
        self._verified: set[str] = set()

    def add(self, pool: Pool) -> None:
        self._pool.add(pool, self.survey.wanted)

    def verify(self) -> Verification:
        """Raises ThieleError for any difference."""
        chosen = self._pool.best(self.survey.wanted)
        found = Verification(branches_found=len(branches_among(self._pool.counts)))
        allowances = {label: Allowance(self._reads) for label in self.survey.outlines}
        for number, each in enumerate(chosen, 1):
            progress.tell(f"Verifying in plain Python: policy {number:,} of {len(chosen):,}")
            if allowances[each.product].reads > 0:
                self._compare(each, allowances[each.product], found)
            if len(self._failures) == _POLICIES_SHOWN:
                break
        for label in sorted({each.product for each in chosen} - self._verified):
            quickest = self._pool.extremes()[shortest(label)]
            first = next(each for each in chosen if each.product == label)
            if not self._failures and 0 < quickest.steps < first.steps:
                self._compare(quickest, Allowance(self._reads), found)
        if self._failures:
            raise ThieleError(
                "\n\n".join(["The kernel and plain Python disagree.", *self._failures])
                + "\n\nDo not rely on these results. If a formula compares two amounts that are "
                "equal but for rounding, give it a margin. Otherwise, report this as a fault in "
                "Thiele."
            )
        found.too_long = len(chosen) - len(found.policies)
        return found

    def _compare(self, candidate: Candidate, allowance: Allowance, found: Verification) -> None:
        chunk = Chunk(candidate.position, candidate.row)
        (batch,), _ = self._job.load(chunk)
        line, alone = batch.line, batch.line.bound.project(batch.columns)
        policy = MeteredEvaluator(line.setup, line.point(chunk.table, 0), allowance)
        try:
            wrong = differences(line, policy, candidate.measures, alone)
        except Exhausted:
            return
        self._verified.add(candidate.product)
        found.policies.append(as_text(chunk.table["policy_id"][0].as_py()))
        found.outputs |= line.request.outputs.keys()
        found.branches |= branches_among(candidate.traits)
        if more := wrong[_DIFFERENCES_SHOWN:]:
            wrong[_DIFFERENCES_SHOWN:] = [f"Other outputs that differ: {len(more)}."]
        if wrong:
            self._failures.append("\n  ".join([f"{name_row(self._job.source, chunk, 0)}:", *wrong]))
