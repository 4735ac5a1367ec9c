"""Recursive formulas, rules and terms, written as in `statements`."""

RECURSIVE = """
# F $V.THIS($T)
def THIS(self, t):
    return $F if t == 0 else 0.7 * self.THIS(t - 1) + $F

# A $V.THIS($T)
def THIS(self, t):
    return $A if t == 0 else self.THIS_move(t - 1)
def THIS_move(self, t):
    return damp(0.7 * self.THIS(t) + $A)

# F $V.THIS($W) ; wide
def THIS(self, t):
    if t < LAG:
        return $F
    return 0.5 * self.THIS(t - LAG) - 0.25 * self.THIS(t - 1) + $F

# F $V.THIS($T)
def THIS(self, t):
    if t == self.steps:
        return $F
    return max(0.0, self.THIS(t + 1) / 1.25 + $F)

# A $V.THIS($W) ; wide
def THIS(self, t):
    if t >= self.steps:
        return $A
    return 0.5 * self.THIS(t + LAG) + 0.2 * self.THIS(t + 1) + $A

# F $V.THIS($W) ; wide
def THIS(self, t):
    return self.THIS(t + 1) * 0.9 + $F if t < self.n + 6 else $F

# F $V.THIS($T) ; B self.THIS($T) > 0 ; B self.THIS($T) == 0
def THIS(self, t):
    if t == 0:
        return round(LAG * (self.size + 0.3), 2)
    return self.THIS(t - 1) - self.size - 0.3

# F $V.THIS($T)
def THIS(self, t):
    if t == 0:
        return round($F, 2)
    return round(self.THIS(t - 1) * 1.005 + 0.005 * $I, 2)

# F $V.THIS($T)
def THIS(self, t):
    x = self.THIS(t - 1) if t else $F
    if $C[x]:
        return x * 0.5
    return x - 1.1 if x >= 1.1 else x + 0.1

# I $V.THIS($T)
def THIS(self, t):
    return self.n if t == 0 else (3 * self.THIS(t - 1) + $I) % 11 - 4

# B $V.THIS($T)
def THIS(self, t):
    return t > 0 and (self.THIS(t - 1) or $B)

# K $V.THIS($T)
def THIS(self, t):
    if t == 0:
        return self.kind
    label = self.THIS(t - 1)
    return {"a": "b", "b": "c", "c": "a"}[label] if $C[label] else label

# O $V.THIS($T)
def THIS(self, t):
    before = self.THIS(t - 1) if t > 0 else None
    return $F if before is None and $C else before

# F $V.THIS($T)[0] ; F $V.THIS($T)[1]
def THIS(self, t):
    if t == 0:
        return $F, 0.0
    x, y = self.THIS(t - 1)
    return (y + $F, 0.5 * x) if $C[x] else (0.9 * x, y)

# F $V.THIS($T).paid ; F self.THIS($T).net()
def THIS(self, t):
    if t == self.steps:
        return Pair($F)
    later = self.THIS(t + 1)
    return Pair(0.5 * later.kept + $F, 0.9 * later.paid)

# F $V.THIS($T) ; F $V.THIS_other($T)
def THIS(self, t):
    return $F if t == 0 else 0.8 * self.THIS(t - 1) + 0.1 * self.THIS_other(t - 1)
def THIS_other(self, t):
    return 0.2 * self.THIS(t) + (0.5 * self.THIS_other(t - 1) if t else $F)

# F $V.THIS($T, 1) ; F self.THIS($T, 2) ; F self.THIS($T, self.freq % 3)
def THIS(self, t, i):
    return i * $F if t == 0 else self.THIS(t - 1, i) * (1 - 0.01 * i) + $F

# F $V.THIS($T, "a") ; F self.THIS($T, $k)
def THIS(self, t, label):
    if t == 0:
        return float(label == self.kind)
    other = "b" if label == "a" else "a"
    return 0.8 * self.THIS(t - 1, label) + self.by_age(t) * self.THIS(t - 1, other) / 2

# F self.THIS($T, 0.25) ; F $V.THIS($T, x=self.size / 8)
def THIS(self, t, x):
    return 0.0 if t >= self.steps else $F + self.THIS(t + 1, x) / (1 + x)

# F $V.THIS($T) ; F self.THIS_sick($T, $n)
def THIS(self, t):
    return sum(self.THIS_sick(t, months) for months in range(3 * LAG))
def THIS_sick(self, t, months):
    if months == 0:
        return $F
    return 0.0 if t == 0 else self.THIS_sick(t - 1, months - 1) * (1 - 0.5 / (1 + months))

# F $V.THIS($T)
def THIS(self, t):
    if t == 0:
        return 1.0
    return 0.9 * self.THIS(t - 1) + sum(0.1 * self.THIS_sick(t - 1, k) for k in range(min(t, LAG)))
def THIS_sick(self, t, months):
    if t == 0:
        return 0.0
    return self.THIS_sick(t - 1, months - 1) * 0.8 if months else self.THIS(t - 1) * self.by_age(t)

# F $V.THIS($T, 0) ; F self.THIS($T, self.freq % 4)
def THIS(self, t, k):
    if t == self.steps:
        return 0.1 * k
    return $F + 0.6 * self.THIS(t + 1, min(k + 1, 3)) + 0.3 * self.THIS(t + 1, 0)

# F $V.THIS(self.policy_year($W)) ; F self.THIS($n)
def THIS(self, year):
    return $F if year <= 1 else min(self.THIS(year - 1) * 1.03 + $F, 12.5)

# F $V.THIS(self.age($T)) ; F self.THIS(self.issue_age)
def THIS(self, attained):
    if attained >= 70:
        return $F
    return 1 + (1 - self.by_age(0, age=attained)) * self.THIS(attained + 1) / 1.04

# F $V.THIS($T) ; wide
def THIS(self, t):
    return $F if self.policy_month(t) == 0 else self.THIS(t - 1) * 0.95 + $F

# F $V.THIS($W) ; wide
def THIS(self, t):
    if self.policy_month(t) <= 0:
        return $F
    anniversary = t - 1 - self.month_of_year(t - 1)
    return 0.5 * self.THIS(t - 1) + 0.25 * self.THIS(anniversary) + $F

# F $V.THIS($T)
def THIS(self, t):
    return $F if t == 0 else 0.8 * self.THIS(t // 2) + $F

# F $V.THIS($T)
def THIS(self, t):
    lag = self.freq + 1
    return $F if t < lag else 0.5 * self.THIS(t - lag) + 0.1 * self.THIS(0) + $F

# F $V.THIS($T)
def THIS(self, t):
    return $F + sum(self.THIS(s) / (1 + t - s) for s in range(t)) / 8

# F $V.THIS($T)
def THIS(self, t):
    if t == self.steps:
        return 0.0
    return $F + 0.5 * self.both.THIS(t + 1) + 0.3 * self.alive(t) * self.alone.THIS(t + 1)
"""

RULES = """
@rule
def THIS(self):
    if self.n == 5 and $C:
        raise InvalidPolicy("n is not allowed")

@rule
def THIS(self):
    for s in range(self.steps):
        if self.THIS_spent(s) > 70:
            raise InvalidPolicy("too much is spent")
def THIS_spent(self, t):
    return self.size + (self.THIS_spent(t - 1) if t else 0.0)

@rule
def THIS(self):
    assert self.freq != 3 or self.total(lambda t: $F[t]) < 5
"""

# These cannot have holes, which may need the number of steps.
TERMS = """
def term_months(self):
    return self.months + (self.THIS(abs(self.n)) > 2) * self.months_per_step
def THIS(self, t):
    return self.size if t == 0 else self.THIS(t - 1) * 1.1

def term_months(self):
    extra, x = 0, self.size
    while x > 1:
        extra, x = extra + 1, x / 2
    return self.months + extra

def term_months(self):
    return self.months + sum(1 for k in range(self.freq) if k % 5 == 4) * self.months_per_step
"""

# Members that a product gets if it names them.
OPTIONAL = """
at_issue = Restart(first_step="issue_step")

early = Restart(first_step="issue_step", steps=5)

alone = State(fixed={"alive": 0.0, "loading": 2.0})

both = State(fixed={})

def issue_step(self):
    return -self.duration_months // self.months_per_step

def alive(self, t):
    return 1.0 if t <= 0 else self.alive(t - 1) * (1 - self.flat(t) / 8)

def loading(self):
    return self.by_age(0) + self.steps / 16

def band(self):
    return 0 if self.size < 1 else 1 if self.size < 2.5 else 2

def phase(self, t):
    return "early" if t < self.freq else "late"
"""
