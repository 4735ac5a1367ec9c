"""What a terminal shows while a command is busy."""

import io
import sys
import time

import pytest

import thiele
from simple_term import BASIS, SimpleTerm, portfolio
from thiele.cli import waiting
from thiele.compiler.back import kernel


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def screen(monkeypatch):
    """A function, as pytest puts its own stderr in place after the fixtures."""
    monkeypatch.setenv("TERM", "xterm")
    return lambda stream: monkeypatch.setattr(sys, "stderr", stream) or stream


def test_compiling_is_shown_while_the_main_thread_is_busy(screen, monkeypatch):
    class Fresh(SimpleTerm):
        def claims(self, t):
            return 4321.0

    terminal, compile_module = screen(Terminal()), kernel.compile_module

    def until_it_is_shown(text):
        deadline = time.monotonic() + 30
        while "Compiling to machine code" not in terminal.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return compile_module(text)

    monkeypatch.setattr(kernel, "compile_module", until_it_is_shown)
    monkeypatch.setattr(waiting, "SECONDS_BEFORE_A_BAR", 0.01)
    with waiting.progress_bar("Projecting") as progress:
        thiele.run(portfolio(5), BASIS | {"product": Fresh}, progress=progress)
    assert "5 of 5" in terminal.getvalue()


@pytest.mark.parametrize(("kind", "seconds"), [(Terminal, 600), (io.StringIO, 0)])
def test_nothing_is_shown_for_a_short_wait_or_in_a_file(screen, monkeypatch, kind, seconds):
    stream = screen(kind())
    monkeypatch.setattr(waiting, "SECONDS_BEFORE_A_BAR", seconds)
    with waiting.progress_bar("Projecting") as progress:
        thiele.run(portfolio(5), BASIS, progress=progress)
    assert not stream.getvalue()
