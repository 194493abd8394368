"""The help of every command is whole and plain. `make test-oldest` tries it on the release of typer that spoils it."""

import re

import pytest

from smtbisim.cli.app import COMMANDS, GROUPS


def test_help_groups_the_commands_and_cuts_none_short(program):
    text = program("--help").stdout.partition(next(iter(GROUPS)))[2]
    assert text.split()[1] == "synth"
    assert all(f" {name} " in text for name in COMMANDS)
    assert "..." not in text


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_markup(program, command):
    done = program(command, "--help")
    assert done.returncode == 0
    assert "\\[" not in done.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_help_describes_each_argument_once(program, command):
    (section,) = re.findall(r"^[\w ]*arguments:\n(.*?)\n\n", program(command, "--help").stdout, re.I | re.M | re.S)
    rows = re.findall(r"^  \S+ *(.*)", section, re.M)
    assert rows
    for description in rows:
        assert description[:1].isupper()


@pytest.mark.parametrize("command", ["synth", "check", "validate", "run", "leak", "export", "compare", "sweep"])
def test_help_warns_that_a_model_file_is_executed(program, command):
    words = " ".join(program(command, "--help").stdout.split())
    assert re.search(r"(is|are) executed\. \[required\]", words)
