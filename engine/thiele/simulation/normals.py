"""numpy's stream of standard normal numbers, from a loop that is several times as fast.

It is PCG64 with Marsaglia and Tsang's ziggurat, as in `default_rng(seed).standard_normal`. numpy
calls a function for each number and then branches on its sign, which no processor can foresee.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numba.np.random import _constants as ziggurat

from thiele.native.builder import INT, POINTER, REAL, Function, Module, Type, Value, Variable
from thiele.native.cache import Library, compile_module
from thiele.native.memory import new_array
from thiele.tables.table import Floats

STREAM = 128  # columns that share a seed
_WIDE = Type("i128")
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
# By the low nine bits of a draw, which are its layer and its sign.
_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
_LIMITS, _HEIGHTS = np.tile(ziggurat.ki_double, 2), np.array(ziggurat.fi_double)


def standard_normals(seeds: Sequence[Sequence[int]], rows: int) -> Floats:
    """Each seed fills STREAM columns, row by row."""
    states = np.array([np.random.SeedSequence(seed).generate_state(4, np.uint64) for seed in seeds])
    normals = new_array(rows, len(seeds) * STREAM)
    _library().call("fill", states, len(seeds), rows, normals, _WIDTHS, _LIMITS, _HEIGHTS)
    return normals


@cache
def _library() -> Library:
    module = Module()
    _write_fill(module.function("fill", INT, POINTER))
    return compile_module(module.text())


def _write_fill(code: Function) -> None:
    states, streams, rows, normals, *tables = code.frame(POINTER, INT, INT, *[POINTER] * 4)
    with code.flagged(""), code.counting(0, streams) as stream:
        bits = _Bits(states.at(stream * 4, INT))
        with code.counting(0, rows) as row:
            first = normals.at((row * streams + stream) * STREAM)
            with code.counting(0, STREAM) as column:
                _write_normal(bits, first.at(column), *tables)
    code.give(0)


def _shifted(value: Value, places: int) -> Value:
    return value.code.emit(value.type, f"lshr {value}, {places}")


class _Bits:
    """PCG64, from the four words that a SeedSequence gives it."""

    def __init__(self, words: Value) -> None:
        self.code = words.code
        wide = [words.at(number, INT).load(INT).cast("zext", _WIDE) for number in range(4)]
        start, sequence = (wide[0] << 64) | wide[1], (wide[2] << 64) | wide[3]
        self._step = (sequence << 1) | 1
        first = (self._step + start) * _MULTIPLIER + self._step
        # In halves, so that the type of 128 bits is never in memory.
        self._halves = [Variable(self.code, INT, half) for half in self._split(first)]

    @staticmethod
    def _split(state: Value) -> tuple[Value, Value]:
        return _shifted(state, 64).cast("trunc", INT), state.cast("trunc", INT)

    def next(self) -> Value:
        high, low = (half.get().cast("zext", _WIDE) for half in self._halves)
        high, low = self._split(((high << 64) | low) * _MULTIPLIER + self._step)
        self._halves[0].set(high)
        self._halves[1].set(low)
        return self.code.intrinsic("fshr", high ^ low, high ^ low, _shifted(high, 58))

    def uniform(self) -> Value:
        return _shifted(self.next(), 11).to(REAL) * 2.0**-53


def _write_normal(bits: _Bits, place: Value, widths: Value, limits: Value, heights: Value) -> None:
    code = bits.code
    with code.loop() as attempts:
        drawn = bits.next()
        signed_layer, size = drawn & 511, _shifted(drawn, 9) & (2**52 - 1)
        place.store(x := size.to(REAL) * widths.at(signed_layer).load())
        is_outside = size >= limits.at(signed_layer, INT).load(INT)
        code.branch(is_outside, edge := code.label(), attempts.end, rarely=True)
        code.start(edge)
        layer = drawn & 255
        with code.when(layer.equals(0)), code.loop():  # the tail
            beyond = code.call("log1p", REAL, -bits.uniform()) * -ziggurat.ziggurat_nor_inv_r
            height = -code.call("log1p", REAL, -bits.uniform())
            far = beyond + ziggurat.ziggurat_nor_r
            place.store(code.select((size & 256).differs(0), -far, far))
            attempts.leave_if(height + height > beyond * beyond)
        above, below = heights.at(layer - 1).load(), heights.at(layer).load()
        height = (above - below) * bits.uniform() + below
        attempts.leave_if(height < code.call("exp", REAL, x * -0.5 * x))
