"""Formulas of branches, loops and local state, with holes as in `expressions`.

THIS becomes the formula's name. The comment above each gives the kind and form of each way to read
it. `wide` says that its t may lie outside the projection.
"""

BRANCHING = """
# F $V.THIS($T)
def THIS(self, t):
    return $F

# A $V.THIS($W) ; wide
def THIS(self, t):
    return $A

# A $R.THIS()
def THIS(self):
    return $A

# I $V.THIS($T)
def THIS(self, t):
    return $I % 23 - 7

# B $V.THIS($T)
def THIS(self, t):
    return $B

# F $V.THIS($T)
def THIS(self, t):
    if $C:
        x = $F
    elif $C:
        return $F
    elif $C:
        x = $I
    else:
        x = 0.0
    return x + $F[x]

# F $V.THIS($T)
def THIS(self, t):
    x = $f
    if $b: x += $f
    if $b: x *= 0.9
    if x > 1: x -= 0.7
    if $b: x /= 3
    if $b: x = -x
    if x < $f: x += 0.1
    if $b: x %= 2.5
    if $b: x //= 0.25
    if t % 2: x = clamp(x) ** 2
    return x

# I $R.THIS()
def THIS(self):
    k = $I
    k |= $i
    if $C:
        k <<= 2
        k ^= 5
    k &= 63
    k >>= $B
    k **= 2
    return k % 17

# F $V.THIS($T)
def THIS(self, t):
    match $I:
        case 0:
            return $F
        case 1 | 2 | -3:
            x = $F
        case k if k > 6:
            x = $F[k]
        case _:
            x = -1.0
    return x

# F $V.THIS($T)
def THIS(self, t):
    match $K, $B:
        case "a", True:
            return $F
        case ("b" | "c") as label, False:
            return $F[label]
    return 0.25

# F $R.THIS()
def THIS(self):
    match $O:
        case None:
            return $F
        case float(x) | int(x) if x > 1:
            return $F[x]
    match Pair($f, self.n):
        case Pair(paid=x, kept=0 | 1):
            return x
    return 0.5

# O $V.THIS($T)
def THIS(self, t):
    if $C:
        return $F

# O $R.THIS()
def THIS(self):
    return $O

# S $V.THIS($T)
def THIS(self, t):
    if $C:
        return "UK"
    return $S

# K $R.THIS()
def THIS(self):
    return "c" if $C else $K

# F $V.THIS($T)[0] ; I $V.THIS($T)[-1]
def THIS(self, t):
    x, (y, k) = $F, ($F, $I % 9)
    if $C[x,k]:
        x, y = y, x
    first, *others = x, y, 0.5
    return first - sum(others), k

# F $V.THIS($T, $f) ; F self.THIS($T, y=$f, x=$f)
def THIS(self, t, x, y=0.5):
    return x - y if $C else $F

# F $V.THIS($T, $k) ; F self.THIS($T, "b")
def THIS(self, t, label):
    return $F if label == "a" else LOADS[label] * $F

# F $V.THIS
@property
def THIS(self):
    return $F

# F $V.THIS
@functools.cached_property
def THIS(self):
    return $F

# F $V.THIS($T)
@functools.cache
def THIS(self, t):
    return $F

# F self.THIS($f, $n)
@staticmethod
def THIS(x, k):
    return x / k if k else -x

# F $V.THIS($T) ; overrides
def THIS(self, t):
    return super().THIS(t) * 0.5 + $F if $C else super().THIS($T)

# F $V.THIS($T)
def THIS(self, t):
    amounts = [$F]
    if $C:
        amounts.append($F)
    if $C:
        amounts[0] += 1.5
        amounts += [0.25]
    return sum(amounts) / len(amounts) + amounts[-1]

# F $V.THIS($T)
def THIS(self, t):
    pots = {"a": $F, "b": 0.0, "c": 1.0}
    pots[$K] += $F
    if $C:
        pots["extra"] = $F
    return sum(pots.values()) + pots.get("extra", -1.0) + pots["b"]

# F $V.THIS($T)
def THIS(self, t):
    amounts = same = [0.0] * 3
    amounts[$I % 3] = $F
    if $C:
        same.pop()
    return sum(k * x for k, x in enumerate(amounts, 1))

# F $V.THIS($T)
def THIS(self, t):
    left = $F
    def take(x):
        nonlocal left
        taken = min(left, x)
        if taken > 0:
            left -= taken
        return taken
    first = take($F)
    return (take(0.3) if $C else first) + left

# F $V.THIS($T)
def THIS(self, t):
    ledger = Ledger()
    ledger.post($F)
    if $C:
        ledger.post($F)
    return ledger.balance

# F sum(self.THIS($T, $f)) ; F max(self.THIS($T, 1.0))
def THIS(self, t, x):
    yield x
    if $C:
        yield $F
    for k in range(2):
        yield $f[k]
"""

LOOPING = """
# F $V.THIS($T)
def THIS(self, t):
    found = 0.0
    for k in range($N):
        if $C[k]:
            continue
        found += $F[k]
        if found > 4:
            break
    else:
        found -= 0.5
    return found

# F $R.THIS()
def THIS(self):
    for s in range(self.steps, -1, -2):
        if $C[s]:
            return $F[s]
    return -1.0

# O $R.THIS()
def THIS(self):
    running = 0.0
    for s in range(self.steps):
        running += $F[s]
        if running >= 2 * self.size:
            return s
    return None

# F $V.THIS($T)
def THIS(self, t):
    found = 0.0
    for k in range(1, $N):
        for j in range(k, 6, 2):
            if $b[j,k]:
                break
            found += $f[j,k] / k
        if found > 9:
            return found
    return found

# I $V.THIS($T)
def THIS(self, t):
    k = -1
    for k in range($N, $N, $D):
        pass
    return k

# I $V.THIS($T)
def THIS(self, t):
    x, k = abs($F), 0
    while x > 0.25:
        x /= 2
        k += 1
    return k

# F $R.THIS()
def THIS(self):
    low, high, target = 0.0, 4.0, abs($F)
    while high - low > 0.001:
        middle = (low + high) / 2
        if middle * middle > target:
            high = middle
        else:
            low = middle
    return low

# F $V.THIS($T)
def THIS(self, t):
    left, k = clamp($F), 0
    while k < 9:
        k += 1
        if $b[k]:
            continue
        left -= 0.1 * k
        if left <= 0:
            break
    else:
        return $F
    return left + k

# F $V.THIS($T)
def THIS(self, t):
    x, y, best = $F, 1.0, None
    for k in range($N):
        x, y = y, 0.5 * x + $f[k]
        if best is None or x > best:
            best = x
    return y if best is None else best

# F $R.THIS()
def THIS(self):
    path = [$F]
    for k in range($N):
        path.append(0.9 * path[-1] + $f[k])
    return path[len(path) // 2] + max(path)

# F $V.THIS($T)
def THIS(self, t):
    return sum(self.THIS_new(s) / (1 + 0.1 * (t - s)) for s in range(t)) / 4
def THIS_new(self, t):
    return $F

# F $R.THIS()
def THIS(self):
    return self.total(lambda t: self.total(lambda s: $f[s,t] if s >= t else 0.0)) / 64

# F $V.THIS($T)
def THIS(self, t):
    return min(5.0, self.lowest(lambda s: $F[s] + abs(s - t)))
"""

CHECKING = """
# F $V.THIS($T)
def THIS(self, t):
    unused = $X
    return $F

# F $R.THIS()
def THIS(self):
    self.THIS_check()
    return $F
def THIS_check(self):
    if self.n == -2 and $C:
        raise InvalidPolicy("n is not allowed")

# F $V.THIS($T)
def THIS(self, t):
    assert self.size > 0 or $C, "no size"
    require(t < 9 + 4 * abs(self.n))
    return $F

# F $V.THIS($T)
def THIS(self, t):
    if self.n > 50:
        raise ValueError(f"no such place as {self.home}")
    if self.kind == "c" and t == self.n:
        raise KeyError(self.kind)
    return $F

# F $R.THIS()
def THIS(self):
    for s in range(self.steps):
        self.THIS_check(s)
    return $F
def THIS_check(self, t):
    return $X if t == 3 else 0.0
"""
