"""A user's program. It runs in a copy of stored/, and gives what it finds as plain data."""

import polars as pl

import thiele

POINTS, BOOK = "points.csv", "bases/book.toml"
SAVERS, SAVER = "savers.csv", "bases/saver.toml"
RUN = ["run", POINTS, "--basis", BOOK, "--out", "results", "--by", "channel"]
_RESULT = "policies cashflows groups summary"


def plain(value):
    if isinstance(value, pl.DataFrame):
        return {name: {"type": str(c.dtype), "values": c.to_list()} for name, c in
                value.to_dict().items()}  # fmt: skip
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _read(result, names):
    return {name: plain(getattr(result, name)) for name in names.split()}


def _rejected(result):
    """The reasons are prose, which may be improved."""
    return {"rejected": {"rows": len(result.rejected), **dict.fromkeys(result.rejected.columns, 1)}}


def run():
    result = thiele.run(POINTS, BOOK, by="channel")
    return {**_read(result, _RESULT), "check": thiele.check(POINTS, BOOK, threads=1)}


def run_with_options():
    options = {"overrides": {"discount_rate": 0.1}, "threads": 1, "progress": lambda *_: None}
    options |= {"skip_invalid": True, "report": False, "scheduler": None, "resume": False}
    points = pl.read_csv(SAVERS).with_columns(premium=pl.Series([1200, 900, 5]))
    result = thiele.run(points, SAVER, paths="pot", **options)
    return _read(result, "policies paths") | _rejected(result)


def sensitivities():
    options = {"bridge": "bases/saver_next_year.toml", "skip_invalid": True}
    result = thiele.sensitivities(SAVERS, SAVER, "shocks/shocks.toml", **options)
    return {
        **_read(result, "sensitivities scenarios summary"),
        # A product's file that is read twice shows as a step with no change, which is no promise.
        "bridge": plain(result.bridge.head(3)),
        "steps": {name: plain(each) for name, each in result.steps.items() if name != "product"},
        **_rejected(result),
        "cashflows": plain(result.cashflows.filter(pl.col("t") == 1)),
    }


def price():
    result = thiele.price(SAVERS, SAVER, "terms.charge", {"margin": 0.02})
    shocked = thiele.price(
        SAVERS,
        SAVER,
        "terms.charge",
        {"margin": 0.02},
        shocks={"dear": {"discount_rate": {"plus": 0.01}}},
    )
    grid = {"issue_age": [40, 45], "term_years": [5], "sex": ["M"], "channel": ["agent"]}
    rates = thiele.price(None, SAVER, "premium", {"npv": 150}, grid=grid)
    return {
        "value": result.summary["value"],
        "sensitivities": dict.fromkeys(shocked.sensitivities.columns, 1),
        "rates": plain(rates.rates.select("issue_age", "premium", "npv")),
    }


def simulate():
    result = thiele.simulate(SAVERS, SAVER, 8, 1, by="channel", volatility=0.1, skip_invalid=True)
    names = "scenarios statistics tails bands group_scenarios group_statistics"
    deterministic = result.deterministic.summary["npv"]
    return {**_read(result, f"{names} {_RESULT}"), **_rejected(result), "npv": deterministic}


def explain():
    policy = thiele.explain(POINTS, BOOK, "007", show=["pot", "profit"])
    working = policy.formula("pot", 2, depth=1)
    policy.to_xlsx(path="policy.xlsx")
    return {
        **_read(policy, "inputs measures table"),
        **_read(working, "value docstring source"),
        "place": working.place.rpartition("my_products.py")[2],
    }


def evaluate():
    point = pl.read_csv(SAVERS).row(0, named=True)
    policy = thiele.evaluate(point, thiele.load_basis(SAVER), overrides={"terms.charge": 0.03})
    found = policy.internal_rate(policy.profit, policy.initial_profit())
    return {
        "npv": policy.npv(),
        "pot": [policy.valuation.pot(2), policy.no_deaths.in_force(2)],
        "yield": [found.rate, found.exists, found.status],
        "lapse": [policy.lapse.given, list(policy.lapse.keys), policy.mortality.last("age")],
    }


def table():
    return {
        sex: plain(thiele.table("bases/term.toml", 41, years=4, keys={"sex": sex})) for sex in "MF"
    }


USES = [run, run_with_options, sensitivities, price, simulate, explain, evaluate, table]
