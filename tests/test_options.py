"""Flags, keywords, nightly keys and the manual stay in step with the declared options."""

import inspect
import pydoc
import re

import pytest

import cdspark
from cdspark.cli.arguments import build_parser
from cdspark.cli.job import KEYS
from cdspark.options import Delivery, Options, Source
from cdspark.options.declaration import declared
from tests.support import ROOT

KEYWORDS = {
    name: own for name, own in (declared(Options) | declared(Source)).items() if name != "input"
}


def keywords_of(command):
    return {name: own for name, own in KEYWORDS.items() if own.belongs_to(command)}


@pytest.mark.parametrize("function", [cdspark.screen, cdspark.calibrate, cdspark.compare])
def test_every_option_is_in_the_signature_and_the_help(function):
    data, *parameters = inspect.signature(function).parameters.values()
    assert data.name == "data"
    assert [own.name for own in parameters] == list(keywords_of(function.__name__))
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext)
    for parameter in parameters:
        option = KEYWORDS[parameter.name]
        assert (
            parameter.kind is parameter.KEYWORD_ONLY and parameter.annotation is not parameter.empty
        )
        is_prediction = (function, parameter.name) == (cdspark.calibrate, "score")
        default = (
            parameter.empty
            if option.is_required or parameter.name in ("group", "against") or is_prediction
            else None
            if option.default == {}
            else option.default
        )
        assert parameter.default == default and f"{parameter.name}\n        {option.help}" in shown


@pytest.mark.parametrize("name", ["screen", "calibrate", "compare"])
def test_every_option_is_a_flag_a_nightly_key_and_in_the_manual(capsys, name):
    with pytest.raises(SystemExit):
        build_parser().parse_args([name, "--help"])
    flags = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
    options = keywords_of(name) | declared(Delivery)
    expected = {own.flag or "--" + name.replace("_", "-") for name, own in options.items()}
    assert flags - {"--master", "--conf", "--verbose"} == expected
    assert set(KEYS) == {"input", *KEYWORDS, *declared(Delivery)}
    assert expected <= set(re.findall(r"`(--[\w-]+)", (ROOT / "docs" / "reference.md").read_text()))


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(cdspark.InputError, match=r"Unknown option 'alhpa'\. Did you mean 'alpha'"):
        cdspark.screen("table", score="s", response="r", by="g", alhpa=0.1)
