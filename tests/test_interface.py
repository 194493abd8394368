"""No name, argument, option, exit status or JSON key that has been released can vanish."""

import shutil

import interface

ADVICE = "a new part of the interface must be recorded: run `python tests/interface.py`"


def compare(kinds, found, skip=()):
    promised = {fact for fact in interface.recorded() if fact.startswith(kinds) and not fact.startswith(skip)}
    assert promised
    assert sorted(promised - found) == []
    assert sorted(found - promised) == [], ADVICE


def test_names_and_arguments():
    compare(("name", "argument"), set(interface.library()))


def test_options():
    compare("option", set(interface.options()))


def test_json_keys_and_exit_statuses():
    skip = [] if shutil.which("mona") else ["check mona"]
    compare("json", set(interface.outputs(skip)), tuple(f"json {name}:" for name in skip))
