import re

import pytest

from pvsignal.cli.main import COMMANDS
from tests.cli.running import SAMPLE, invoke


def flags_in(text):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", text.partition("\nOptions:")[2], re.M)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_few_main_options_come_first_and_are_all_that_h_shows(command):
    *brief, pointer = flags_in(invoke(command, "-h").stdout)
    whole = flags_in(invoke(command, "--help").stdout)
    assert pointer == "--help" and 3 <= len(brief) <= 7
    assert whole[: len(brief)] == brief and "--config" in whole


@pytest.mark.parametrize(
    ("line", "ignored"),
    [
        ("cases --drug Aspirin --event Rash", "--method plain --criterion ebic --min-cases 99 --adjust none"),
        ("drugs --format csv", "--group Fits=Rash --age-col age"),
        ("events --format csv", "--sex-col sex"),
    ],
)
def test_an_option_without_effect_is_hidden_but_accepted(line, ignored):
    command, *words = line.split()
    plain = invoke(command, SAMPLE, *words)
    assert plain.exit_code == 0 and invoke(command, SAMPLE, *words, *ignored.split()).stdout == plain.stdout
    assert not set(ignored.split()) & set(flags_in(invoke(command, "--help").stdout))


def test_assess_says_what_among_means_there():
    assert (
        "Add an analysis" in invoke("assess", "-h").stdout and "Add an analysis" not in invoke("fit", "--help").stdout
    )
