"""The man pages and the shell completion against the programs' own help."""

import functools
import os
import re
import subprocess
from pathlib import Path

import pytest

DEPLOY = Path(__file__).resolve().parents[3] / "deploy"


@functools.cache
def help_of(*command):
    return subprocess.check_output([*command, "--help"], text=True)


def fairway_help(*words):
    return help_of(os.environ["FAIRWAY"], *words)


def commands():
    found = re.findall(r"^  (\w+)", fairway_help().partition("Subcommands:")[2], re.M)
    assert {"run", "check", "show"} <= set(found)
    return found


def flags(help_text):
    """Whether each takes a value."""
    return {flag: bool(value)
            for flag, value in re.findall(r"^  ((?:-\w,)?--\S+)( [A-Z])?", help_text, re.M)
            if flag != "-h,--help"}


def documented_flags(roff):
    return {flag.replace(r",\ ", ","): macro == "BI"
            for macro, flag in re.findall(r"^\.TP\n\.(BI?) ((?:-\w,\\ )?--\S+)", roff, re.M)}


def choices(help_text):
    return {word for words in re.findall(r"TEXT:\{(.*?)\}", help_text) for word in words.split(",")}


def page(name):
    return (DEPLOY / "man" / f"{name}.8").read_text().replace(r"\-", "-")


def complete(*words):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_fairway "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
    return set(subprocess.check_output(
        ["bash", "-c", script, DEPLOY / "completion/fairway", os.environ["FAIRWAY"], *words],
        text=True).split())


@pytest.mark.parametrize("name", ["fairway", "fairway-prepare"])
def test_the_page_formats_without_a_warning(name):
    result = subprocess.run(["groff", "-man", "-ww", "-Tutf8", "-z", DEPLOY / "man" / f"{name}.8"],
                            capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_page_has_each_command_with_its_arguments_and_flags():
    sections = {name: (arguments.split(), text) for name, arguments, text in re.findall(
        r"^\.SS (\w+)([^\n]*)(.*?)(?=^\.S[SH])", page("fairway"), re.M | re.S)}
    assert set(sections) == set(commands())
    for name, (arguments, text) in sections.items():
        usage = re.search(r"Usage: .*\[OPTIONS\](.*)", fairway_help(name))
        assert arguments == usage[1].split(), name
        assert documented_flags(text) == flags(fairway_help(name)), name
        assert choices(fairway_help(name)) <= set(re.findall(r"[\w-]+", text)), name


def test_the_page_of_fairway_prepare_has_its_flags():
    assert documented_flags(page("fairway-prepare")) == flags(help_of(DEPLOY / "fairway-prepare"))


def test_completion_offers_every_command_and_flag():
    assert complete("") == set(commands())
    assert complete("--") == {"--help", "--version"}
    for name in commands():
        assert complete(name, "-") == {
            "--help", *(flag.split(",")[-1] for flag in flags(fairway_help(name)))}


def test_completion_offers_keywords_and_leaves_files_to_the_shell():
    assert complete("sh") == {"show"}
    assert complete("show", "") == choices(fairway_help("show"))
    assert complete("show", "--json", "p") == {"ports", "peers"}
    assert complete("capture", "wan", "--direction", "") == {"in", "out", "both"}
    for words in (["capture", "-w", ""], ["import", "tc", ""], ["check", ""],
                  ["show", "--socket", "p"], ["show", "--socket", "=", "p"],
                  ["show", "--socket", "="], ["show", "ports", ""]):
        assert complete(*words) == set(), words
