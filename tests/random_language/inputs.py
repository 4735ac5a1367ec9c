"""The model points and tables of a random product."""

from random_language.oracle import Table

COLUMNS = {
    "months": {"whole": True},
    "size": {},  # not negative, and sometimes zero
    "gain": {},  # of either sign
    "n": {"whole": True},  # from -6 to 9
    "freq": {"whole": True},  # divides 12, or is zero
    "kind": {"choices": ("a", "b", "c")},
    "home": {"text": True, "blank": ""},
    "work": {"text": True},
}
PLACES = ("UK", "FR", "New York", "a")


def draw_points(random, months_per_step):
    """Most share a start and an anniversary with many others, so that they share a pack."""
    pick, unit = random.choice, months_per_step
    anniversary, wait = random.randrange(12) if unit == 1 else 0, unit * random.randint(1, 14)
    longest = pick([8, 15, 27, 38])
    points = []
    for number in range(random.randint(40, 80)):
        in_force = anniversary + 12 * random.randint(0, 2)
        duration = pick([0, 0, 0, in_force, in_force, -wait, unit * random.randint(-14, 14)])
        steps = 0 if duration > 0 and random.random() < 0.05 else random.randint(1, longest)
        size = pick([round(random.uniform(0.2, 4), 2), random.randint(1, 12) / 4])
        points.append({
            "policy_id": number,
            "issue_age": random.randint(20, 60),
            "duration_months": duration,
            "count": pick([1.0, 1.0, 2.5, 7.0, 0.0]),
            "months": max(duration, 0) + unit * steps,
            "size": 0.0 if random.random() < 0.08 else size,
            "gain": pick([random.randint(-30, 30) / 10, random.randint(-24, 24) / 8]),
            "n": random.randint(-6, 9),
            "freq": pick([0, 1, 1, 2, 3, 4, 12, 12]),
            "kind": pick("aaabbbc"),
            "home": pick([*PLACES, *PLACES, "", "Oslo"]),
            "work": pick(PLACES),
        })  # fmt: skip
    return points


def draw_tables(random):
    def rates(labels):
        return {label: round(random.uniform(0.001, 0.3), 4) for label in labels}

    return {
        "by_age": Table("experience", "age", rates(range(131)), rates(range(131))),
        "by_year": Table("experience", "policy_year", rates(range(1, 4))),
        "by_date": Table("experience", "projection_year", rates(range(1, 4)), 0.125),
        "by_band": Table("experience", "band", rates(range(3))),
        "by_phase": Table("experience", "phase", rates(["early", "late"])),
        "by_kind": Table("terms", "kind", rates("abc")),
        "by_work": Table("terms", "work", rates(PLACES)),
        "flat": Table("experience", None, round(random.random(), 3), 0.3),
    }
