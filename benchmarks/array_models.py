"""The two lifelib models a month at a time over whole arrays, for NumPy and for JAX.

They take the inputs that lanes.py prepares. Like its kernels, the savings model takes new business
only. `xp` is numpy or jax.numpy, and a state is (lives, fund, present value).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Month = Callable[..., tuple[Any, Any, Any]]


def term_month(xp: Any, state: Any, t: Any, columns: Any, tables: Any) -> tuple[Any, Any, Any]:
    (lives, fund, value), (age, duration, end, _, sum_assured, premium) = state, columns
    mortality, lapse, discount, inflation = tables
    month = duration + t
    year, running = xp.maximum(month // 12, 0), (month >= 0) & (t < end)
    exposed = xp.where(running, lives, 0.0)
    deaths = exposed * mortality[age + year, xp.minimum(year, 5)]
    income = xp.where(year > 0, premium, 0.0) - 5 * inflation[t] - xp.where(month == 0, 300.0, 0.0)
    value = value + discount[t] * (exposed * income - deaths * sum_assured)
    return lives - deaths - (exposed - deaths) * lapse[year], fund, value


def savings_month(xp: Any, state: Any, t: Any, columns: Any, tables: Any) -> tuple[Any, Any, Any]:
    (lives, fund, value), (age, _, end, _, sum_assured, premium, single, load, scale) = (
        state,
        columns,
    )
    mortality, lapse, discount, inflation, surrender, growth = tables
    year, lives = t // 12, xp.where(t < end, lives, 0.0)
    death_rate = mortality[age + year, xp.minimum(year, 5)]
    paid = premium * (1 - single * (t > 0))
    fund = fund + paid * (1 - load)
    charges = fund * 0.01 / 12 + 1.1 * death_rate * xp.maximum(sum_assured - fund, 0.0)
    on_exit = (fund - charges) * (1 + growth[t] / 2)
    deaths = lives * death_rate
    lapses = (lives - deaths) * lapse[year]
    cash = (
        lives * (paid * (load - 0.05) + charges - 500 / 12 * inflation[t] - 5000.0 * (t == 0))
        + lapses * on_exit * surrender[scale, xp.minimum(year, 10)]
        - deaths * xp.maximum(sum_assured - on_exit, 0.0)
    )
    return lives - deaths - lapses, (fund - charges) * (1 + growth[t]), value + discount[t] * cash


def with_numpy(month: Month, columns: Sequence[Any], tables: Sequence[Any]) -> Callable[[], Any]:
    def project() -> Any:
        state = (columns[3], np.zeros(len(columns[3])), 0.0)
        for t in range(columns[2].max()):
            state = month(np, state, t, columns, tables)
        return state[2]

    return project


def with_jax(month: Month, columns: Sequence[Any], tables: Sequence[Any]) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_enable_x64", True)
    months = np.arange(columns[2].max())

    @jax.jit
    def scan(columns: Any, tables: Any) -> Any:
        def step(state: Any, t: Any) -> Any:
            return month(jax.numpy, state, t, columns, tables), None

        nothing = jax.numpy.zeros(len(columns[3]))
        return jax.lax.scan(step, (columns[3], nothing, nothing), months)[0][2]

    return lambda: np.asarray(scan(columns, tables))
