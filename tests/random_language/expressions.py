"""The expressions of random products, with ` ; ` or a new line between them.

`$F` is a hole for an expression of kind F, and `$f` for a leaf of that kind. `$F[k]` may also use
the local k. A template's WALRUS becomes a fresh name, and its LAG a number from 1 to 15.

    F  a number that must be exact to the bit    A  a number whose last bits may differ
    I  an int        B  a bool                   C  any condition
    S  any text      K  one of `kind`'s choices  O  an F or None
    N  an int from 0 to 12                       D  an int, and G a float, that is not zero
    T  a time from 0 to `steps`                  W  any time
    V  a view with the policy's steps            R  any view
    X  an F that fails for a few policies        Z  an F that fails for all

An A meets a threshold only at a number that it is most unlikely to equal. What a comprehension runs
over has only leaves, because a walrus cannot stand there.
"""

# The kinds of locals, by name. s is a time from 0 to `steps`.
LOCALS = {"x": "F", "y": "F", "label": "K", "s": "I", "t": "I"}
LOCALS |= dict.fromkeys(["i", "j", "k", "year", "months"], "I")


def _several(text):
    return [part.strip() for line in text.strip().splitlines() for part in line.split(" ; ")]


LEAVES = {
    "F": _several("""
        self.size ; self.size ; self.gain ; self.gain ; 0.1 ; 2.5 ; -0.75 ; 1.03
        self.issue_age / 30 ; self.time($W) ; $V.by_age($W) ; $V.by_year($T) ; $V.by_date($W)
        self.by_kind($T) ; self.by_work() ; $V.flat($T) ; self.by_band($T) ; self.by_phase($T)
        $V.alive($W) ; $R.loading()
    """),
    "I": _several("""
        self.n ; self.n ; self.freq ; 2 ; -3 ; 7 ; self.issue_age - 40 ; self.steps ; $T
        self.policy_year($W) ; self.month_of_year($W) ; self.age($W) - 45 ; self.first_step
        self.policy_month($W) // self.months_per_step ; self.projection_year($W)
        self.projection_month($T) % 7 ; self.steps_per_year
    """),
    "B": _several("""
        self.kind == 'b' ; self.size > 1.5 ; self.n < 0 ; self.gain >= 0 ; self.freq == 12
        $T == 0 ; $T % 3 == 1 ; self.policy_year($T) > 1 ; self.month_of_year($T) == 0
        self.duration_months <= 0 ; $T < self.n ; $f > $f ; $i <= $i
    """),
    "S": _several("self.home ; self.home ; self.work ; self.work"),
    "K": _several("self.kind"),
    "O": _several("self.size if $b else None ; None if $b else $f"),
    "N": _several("self.freq ; abs(self.n) ; $T % 5 ; self.issue_age % 7 ; min($T, 6) ; 3"),
    "D": _several("3 ; -4 ; 2 ; self.n or 5 ; self.freq + 1 ; -1 - $T % 3"),
    "G": _several("0.25 ; -0.3 ; 0.1 ; self.size + 0.5 ; self.gain or 1.5 ; -0.05 - self.size"),
    "Z": _several("""
        1 / (self.n - self.n) ; math.log(-1 - self.size) > 0 ; SCALE[self.freq + 5] ; 1 / 0
        BY_FREQUENCY[self.freq + 20] ; self.by_age(0, age=self.issue_age + 200)
    """),
}

_EXACT = """
    $F + $F ; $F - $F ; $F * $F ; $F / $G ; $F // $G ; $F % $G ; $F // $D ; $F % $D ; $I / $D
    $I % $G ; -$F ; +$F ; $I ; $F * $B ; $B - $F ; $F * $f + $F ; $F + $F - $F ; $F / 3 * 3
    clamp($F) ** 2 ; $G ** -2 ; clamp($F) ** 3 ; 1.03 ** $N ; (-0.9) ** $N ; $D ** -1
    (1 + $V.by_year($T)) ** self.policy_year($T) ; divmod($F, $G)[0] ; divmod($F, $G)[1]
    $F if $C else $F ; $F if $C else $I ; $F if $C else $F if $C else $F
    $F or $F ; $F and $F ; $O or $F ; $B and $F or $F
    WALRUS if (WALRUS := $O) is not None else $F ; (WALRUS := $F) * 0.5 + abs(WALRUS)
    min($F, $F) ; max($F, $F, $I) ; min($F, $F, key=abs) ; max([$F, $F], key=lambda x: -x)
    max((x for x in ($f, $f) if $C[x]), default=$F) ; min($F, math.inf if $C else $F)
    min(($F[k] for k in range($n)), default=0.5) ; max(($F, 1), ($F, 2))[0]
    abs($F) ; math.fabs($F) ; float($I) ; float($B) ; round($F, 2) ; round($F, 1) ; round($F, -1)
    round($F * 1.005, self.freq % 3) ; math.floor($F * 100 + 0.5) / 100
    sum([$F, $F, $F]) ; sum(($F, $I), 0.5) ; math.prod([$f, $f, 0.5]) ; sorted([$F, $F, $F])[1]
    sorted(($F, $F, $f), key=abs, reverse=True)[0] ; sum(map(abs, ($F, $F)))
    sum(map(lambda x, y: x * y, ($f, $f), SCALE)) ; next((x for x in SCALE if x > $F), $F)
    sum(i * x for i, x in enumerate(($f, $f), 1)) ; sum(x * y for x, y in zip(SCALE, ($f, $f)))
    next(x for x in reversed((9.0, $f, $f)) if x > 0) ; sum([x for x in ($f, $f, $f) if $C[x]])
    sum($F[k] for k in range($n)) ; sum($F[k] for k in range(3) if $C[k])
    sum($F[k] for k in range($n, 0, -1)) ; sum($F[k] for k in range(-2, $n, 3))
    sum([$F[k] for k in range($n)]) ; [$F[k] for k in range($n + 1)][-1]
    math.prod(1 - self.by_age(0, age=self.issue_age + k) for k in range($n))
    sum($F[s] / (1 + s) for s in range($T)) / 4 ; next(($F[k] for k in range($n) if $C[k]), $f)
    sum($f[j,k] for k in range($n) for j in range(k)) / 8
    self.total(lambda t: $F[t]) / 8 ; min(9.0, self.lowest(lambda t: $F[t]))
    self.total(lambda s: $F[s] if s >= $T else 0.0) / 8
    SCALE[$I % 5] ; SCALE[-1 - $I % 5] ; SCALE[$B] ; GRID[$B][$I % 3] ; ($F, $F, $F)[$I % 3]
    sum(SCALE[: $n]) ; LOADS[$K] ; PLACE_LOADS.get($S, $F) ; BY_FREQUENCY.get($I, 0.0)
    JOINED.get(f'{self.kind}{self.home}', 1.0) ; JOINED.get($K + $S, $F) ; NESTED[$K]['fee']
    BY_PAIR.get(($K, self.freq), $F) ; {'a': $F, 'b': $F, 'c': 0.5}[$K] ; {True: $F, False: 1}[$B]
    sum(x for label, x in LOADS.items() if label != $K) ; {k: $F[k] for k in range(3)}[$I % 3]
    clamp($F) ; clamp($F, high=$f) ; blend($F, $F, weight=0.25) ; blend(*split($F), bonus=$F)
    split($F, share=0.1)[$B] ; scaler($F)($f) ; (lambda x, y=0.5: $F[x,y])($F) ; annuity($N)
    annuity(3, v=clamp($F)) ; tier_rate($F) ; sum(instalments($F, $N)) ; sum(layers($F))
    (min if $C else max)($F, $F) ; TARIFF.charge($O) ; TARIFF($F) ; Tariff($F).doubled
    CappedTariff($F, floor=$f).charge($F) ; TARIFFS[$K].charge($F) ; Pair($F, $F).net()
    Pair(paid=$F)._replace(kept=$F).kept ; Band($F).part($F) ; BANDS[$I % 3].high
    sum(each.part($f) for each in BANDS) ; $V.by_age($T, age=30 + $I % 40)
    self.by_kind(0, kind=$K) ; $V.by_year(0, policy_year=1 + $N)
"""
# Each would fail for some policies, or for all, but for its guard.
_GUARDED = """
    $F / self.size if self.size else $F ; self.size and $F / self.size ; $Z if self.n > 50 else $F
    $F if self.size >= 0 else $Z ; $Z if $T > self.steps else $F ; self.issue_age > 5 or $Z
    BY_FREQUENCY[self.freq] if self.freq in BY_FREQUENCY else $F
    SCALE[self.n] if -5 <= self.n < len(SCALE) else $F ; sum($Z for k in range(self.n - 20))
    $F if self.freq > 0 and $T == 12 // self.freq else 0.0
    $F if self.freq and $T % (12 // self.freq) == 0 else 0.0
    $F if self.size == 0 or $T < 6 / self.size else 0.0
    self.by_work(0, work=self.home) if self.home in ('UK', 'FR') else $F
"""
_FAILING = """
    $F / self.size ; $I // self.freq ; $I % self.freq ; $F % self.size ; self.size ** -1
    divmod($F, self.n)[1] ; math.log(self.n + 5.5) > 0.7131737 ; math.sqrt(self.gain + 2.5) > 9
    math.exp(800.0 * (self.n == 3)) > 2 ; 1 << (self.n + 5) % 20 - 1 ; BY_FREQUENCY[self.freq]
    PLACE_LOADS[self.home] ; SCALE[self.n // 2 + 1] ; STEPS[min(self.n + 1, 3)]
    self.by_age(0, age=self.issue_age + 75) ; self.by_work(0, work=self.home or 'UK')
    self.by_year(0, policy_year=self.freq) ; max($f for k in range(self.freq))
    int(math.inf if self.n == 2 else $F) ; (1, 2, 3, 4, 12).index(self.freq)
    1 / ($T - self.n - 7) ; $Z if self.n == 4 and $T > 2 else $F
"""
_SWALLOWED = """
    $X ; min($X, 3) ; max(0.0, $X + $F) ; 0 * $X ; $X * 0.0 + $F ; 1.0 if $X > $F else 1.0
    ($X, $F)[1] ; $X if $C else $F ; $B and $X ; $X ** 0 ; len([$X, $F])
"""
_APPROXIMATE = """
    $A + $A ; $A - 0.9 * $A ; damp($A * $F) ; $A / (1 + abs($A)) ; min($A, $A) ; max($A, $F)
    $A if $C else $A ; math.exp(-abs($A)) ; math.log(1 + abs($A)) ; math.log1p(abs($A))
    math.expm1(clamp($A) / 4) ; math.log10(2 + abs($A)) ; math.sqrt(1 + abs($A)) ; math.erf($A)
    math.pow(1.5, clamp($A)) ; math.sin(clamp($A)) ; math.tanh($A) ; (1 + abs($A)) ** 0.3
    (1 + $V.by_age($T)) ** (1 / 12) ; 1.04 ** self.time($T) ; math.log(2 + abs($A), 3)
    math.log(self.gain) if self.gain > 0 else $A ; self.total(lambda t: $A[t]) / 8
    sum($A[k] * 0.97 ** (k / 12) for k in range($n))
"""
_INTEGER = """
    $I + $I ; $I - $I ; $I * $D ; $I // $D ; $I % $D ; -$I ; $D ** 2 ; (-2) ** ($I % 4)
    divmod($I, $D)[0] ; sum(divmod($I, $D)) ; $I & $I ; $I | $I ; $I ^ $I ; ~int($I)
    $I << $N % 4 ; $I >> $N ; $B + $B ; $B - $B ; -$B ; $B * $I ; $B // $D ; $I & $B ; $B ** $B
    $I or $I ; $I and $I ; $I if $C else $I ; min($I, $I) ; max($I, $B) + 0 ; abs($I)
    int($F) ; int($B) ; round($F) ; round($I / 2) ; round($I, -1) ; math.floor($F)
    math.ceil($F) ; math.trunc($F) ; int($F * 10) ; math.floor($A + 0.3137171) ; len($S)
    len([x for x in ($f, $f, $f) if x > 0]) ; len(range($n, 9, 2)) ; sum($B[k] for k in range($n))
    STEPS[$I % 4] ; STEPS[$I % 4 - 4] ; NESTED[$K]['cap'] ; ('a', 'b', 'c').index($K)
    gcd($I, 12) ; triangle($N) ; max(range(3), key=lambda k: $F[k]) ; $S.count('a')
    next((s for s in range(self.steps) if $C[s]), -1) ; len([k for k in range($n) if $C[k]])
"""
_BOOLEAN = """
    $F < $F ; $F <= $F ; $F == $F ; $F != $I ; $I > $I ; $I >= $F ; $I == $B ; $F < $F <= $F
    0 <= $I < $I != 4 ; $A > 0.7131737 ; $F + 0.1 + 0.2 == $f + 0.3 ; self.size * 3 / 3 == self.size
    (WALRUS := $F) + 0.1 - 0.1 >= WALRUS ; self.gain * 0.1 * 10 - self.gain > 0
    $B and $B ; $B or $B ; not $C ; $B and not $B or $B ; $B & $B ; $B | $B ; $B ^ $B ; $B == $B
    $B if $C else $B ; bool($C) ; $B is True ; $B is not False ; self.freq is True
    $O is None ; $O is not None ; $O == None ; $O != None ; $O == $F
    isinstance($O, int | float) ; isinstance(self.size, float) ; isinstance(self.n, (str, float))
    isinstance($B, bool) ; isinstance($S, str) ; isinstance(self.n if $C else None, int)
    any([$C, $C]) ; all(($C, $C)) ; any($C[k] for k in range($n)) ; all($C[k] for k in range($n))
    $I in (1, 2, 7) ; $I not in {0, 3} ; $I in range(1, $N) ; $F in [$F, 0.0] ; ($I, $F) < ($I, $F)
    math.isclose($F, $F, abs_tol=0.25) ; math.isclose((WALRUS := $F) / 3 * 3, WALRUS)
    math.isinf(math.inf if $C else $F) ; $S == $S ; $S != 'UK' ; self.home == self.kind ; $S < $S
    $K == $K ; $K != 'c' ; $K in ('a', 'c') ; $S in ('UK', 'Oslo') ; $S in PLACE_LOADS ; 'o' in $S
    $K in $S ; $S.startswith('N') ; $S.endswith(('K', 'R')) ; $S.isupper() ; $S == ''
"""
_TEXT = """
    $S.lower() ; $S.upper() ; $S.replace(' ', '').strip() ; $S[:1] ; $S or 'UK' ; $S + $K
    f'{self.home}-{self.work}' ; $S if $C else 'FR' ; 'UK' if $C else 'Oslo' ; $S.split(' ')[0]
    ('UK', 'FR', '')[$I % 3] ; '/'.join([$K, $S]) ; max($S, $S)
"""
BRANCHES = {
    "F": _several(_EXACT) + _several(_GUARDED),
    "A": _several(_APPROXIMATE),
    "I": _several(_INTEGER),
    "B": _several(_BOOLEAN),
    "C": _several("$F ; $I ; $S ; $O ; $C and $C ; $C or $C ; [x for x in ($f, $f) if x > 1]"),
    "S": _several(_TEXT),
    "K": _several("'a' if $C else $K ; 'abc'[$I % 3] ; {'a': 'b', 'b': 'c', 'c': 'c'}[$K]"),
    "O": _several("$F if $C else None ; BY_FREQUENCY.get($I) ; $O or None ; $O if $C else $O"),
    "X": _several(_FAILING),
    "fault": _several(_SWALLOWED),
}
# How a value of each kind is turned into an output.
AS_NUMBER = {
    "S": "len(WALRUS := {}) + (WALRUS < 'M') / 2",
    "K": "LOADS[{}]",
    "O": "-7.0 if (WALRUS := {}) is None else WALRUS",
    "C": "1.0 if ({}) else 0.0",
}
