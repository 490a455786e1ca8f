"""The manual's commands: run in this process, or else checked as far as they can be."""

import io
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib.util import find_spec
from unittest.mock import patch

import pytest
import typer.main

from runoff.cli import app, main
from tests.manual.pages import ROOT

COMMANDS = typer.main.get_command(app).commands
FLOWS = ("close", "monitor", "backtest")

# Every command that is not run must start in one of these ways, each given with the reason.
NOT_RUN = {
    "runoff demo": "the fixture `demo` runs it once for all tests",
    "runoff review": "it runs until stopped, as in tests/workbench/test_browser.py",
    "runoff serve": "it runs until stopped, as in tests/flows/test_serve.py",
    "runoff deploy": "it needs a server of the user's, as in tests/flows/test_prefect.py",
    "prefect": "it needs a server of the user's, as in tests/flows/test_prefect.py",
    "python -m benchmarks": "a benchmark takes minutes",
    "python -m tests": "it writes files into the repository",
    "py -m venv": "it installs, as .ci/run does",
    "source .venv/bin/activate": "it only changes the shell",
    "activate": "it only changes the shell",
    "pip install": "it installs, as .ci/run does",
    "uv pip compile": "it needs a package registry",
    "make": "it installs, and then runs the demo or these tests",
    "pytest": "it runs these tests",
}


def is_run(words):
    return not any(re.match(rf"{re.escape(start)}\b", " ".join(words)) for start in NOT_RUN)


def check_unrun(words):
    """The real command line takes it, and the target, module or file that it names exists."""
    match words:
        case ["runoff", name, *arguments]:
            COMMANDS[name].make_context(name, arguments)
        case ["make", target]:
            assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8"), target
        case ["python" | "py", "-m", module, *_]:
            assert find_spec(module), module
        case ["pip" | "uv", *arguments]:
            files = [each for each in arguments if each.endswith((".txt", ".toml"))]
            assert all((ROOT / each).exists() for each in files), files


def check_mentioned(words):
    """A command in a sentence may lack its arguments, or have placeholders for them."""
    match words:
        case ["runoff", name, *arguments] if not name.startswith("-") and name.islower():
            assert name in COMMANDS, words
            known = {flag for e in COMMANDS[name].params for flag in e.opts + e.secondary_opts}
            assert {each for each in arguments if each.startswith("--")} <= known | {"--help"}
        case ["make", _] | ["python", "-m", *_]:
            check_unrun(words)
        case ["python", script, *_] if script.endswith(".py"):
            assert (ROOT / script).exists(), script


def printed_by(action):
    """Both streams as one text, as a terminal shows them."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with redirect_stdout(stream), redirect_stderr(stream):
        action()
    return stream.buffer.getvalue().decode()


def run(words):
    """Returns what was printed. Only monitoring may end by asking for a person."""
    assert words[0] == "runoff", f"{' '.join(words)}: give the reason in NOT_RUN."
    statuses = []

    def command():
        with patch.object(sys, "argv", words), pytest.raises(SystemExit) as stopped:
            main()
        statuses.append(stopped.value.code)

    printed = printed_by(command)
    assert statuses[0] in ((0, 3) if words[1] == "monitor" else (0,)), f"{words}\n{printed}"
    return printed
