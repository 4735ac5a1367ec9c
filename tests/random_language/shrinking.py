"""Cuts a failing product down to a small one that fails in the same way."""

import ast
import re
import signal
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace

from random_language.comparison import compare, compiled

_ORACLE_SECONDS = 3  # a cut can make a loop endless


@contextmanager
def _time_limit(seconds):
    def stop(*_):
        raise TimeoutError

    earlier = signal.signal(signal.SIGALRM, stop)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, earlier)


def _symptom(trial, engine):
    """How it fails, without names and numbers. None if it agrees, or is not sound Python."""
    with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
        try:
            with _time_limit(_ORACLE_SECONDS):
                wanted = trial.expected()
        except Exception:
            return None
        values = [value for row in wanted.measures.values() for value in row.values()]
        if not wanted.measures or not all(isinstance(x, int | float | None) for x in values):
            return None
        difference = compare(trial, engine, wanted)
    if difference and difference.kind in ("refused", "crashed"):
        return difference.kind, re.sub(r"\S*\d\S*", "", difference.detail)[-60:]
    return difference and difference.kind


def _replacements(node):
    """What could stand in a node's place: a list of statements, or an expression."""
    if isinstance(node, ast.stmt):
        yield []
        if isinstance(node, ast.If | ast.For | ast.While):
            yield from filter(None, (node.body, node.orelse))
        if isinstance(node, ast.Match):
            yield from (case.body for case in node.cases)
        if isinstance(node, ast.FunctionDef) and len(node.body) > 1:
            yield [ast.FunctionDef(**vars(node) | {"body": [ast.Return(ast.Constant(1))]})]
    elif isinstance(node, ast.Dict):
        for k in range(len(node.keys)):
            yield ast.Dict(*(part[:k] + part[k + 1 :] for part in (node.keys, node.values)))
    elif isinstance(node, ast.expr) and not isinstance(node, ast.Constant | ast.Name):
        yield from (ast.Constant(1), ast.Constant(0))
        yield from (child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr))


def _cuts(source, start):
    """(position, source) for each single cut from a position on, with outer nodes first."""
    tree = ast.parse(source)
    slots = [
        (parent, name, value, index, child)
        for parent in ast.walk(tree)
        for name, value in ast.iter_fields(parent)
        for index, child in (enumerate(value) if isinstance(value, list) else [(None, value)])
        if isinstance(child, ast.stmt | ast.expr)
    ]
    for position, (parent, name, value, index, child) in enumerate(slots[start:], start):
        for new in _replacements(child):
            if index is not None:
                new = value[:index] + (new if isinstance(new, list) else [new]) + value[index + 1 :]
            setattr(parent, name, new)
            try:
                cut = ast.unparse(tree) + "\n"
            except ValueError:  # as for a number directly inside an f-string
                continue
            finally:
                setattr(parent, name, value)
            if len(cut) < len(source):
                yield position, cut


def _fewer_points(trial, fails):
    size = len(trial.points) // 2
    while size:
        start = 0
        while start < len(trial.points):
            smaller = replace(trial, points=trial.points[:start] + trial.points[start + size :])
            if fails(smaller):
                trial = smaller
            else:
                start += size
        size //= 2
    return trial


def _less_source(trial, fails):
    start = 0
    while True:
        for position, source in _cuts(trial.source, start):
            if fails(smaller := replace(trial, source=source)):
                trial, start = smaller, position
                break
        else:
            return trial


def shrink(trial, engine=compiled, seconds=300):
    """The smallest found in the time. A trial that does not fail comes back as it is."""
    symptom, deadline = _symptom(trial, engine), time.monotonic() + seconds

    def fails(smaller):
        return time.monotonic() < deadline and _symptom(smaller, engine) == symptom

    while symptom:
        smaller = _less_source(_fewer_points(trial, fails), fails)
        if smaller == trial:
            break
        trial = smaller
    return trial
