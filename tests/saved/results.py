"""The kept result of format version 1, which serves the tests that need no solving."""

import sys
import warnings
from pathlib import Path

import pytest

import strf_plugin as strf
from strf_plugin import cli

VERSION_1 = Path(__file__).with_name("simulated_result_v1.nc")


def quietly(function, *arguments, **options):
    """The Dataset keeps the warnings. Any other kind of warning is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", strf.StrfWarning)
        return function(*arguments, **options)


def command(capsys, *words):
    """Exit status, standard output and standard error of ``strf``."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["strf", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
    return ended.value.code, *capsys.readouterr()
