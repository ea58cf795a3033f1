import shlex

import pytest

from harness.cli.main import COMMANDS, _parser, main

PAGES = ["", *(name for name in COMMANDS if name != "engines"), "erp cv", "erp predict"]


@pytest.mark.parametrize("page", PAGES)
def test_help_fits_a_terminal_and_has_two_examples_that_parse(page, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit, match="0"):
        main([*page.split(), "--help"])
    text = capsys.readouterr().out
    options, _, examples = text.partition("examples:")
    assert text.splitlines()[1] == ""  # The usage takes one line.
    assert max(map(len, options.splitlines())) <= 80
    typed = [line.removeprefix("  python -m harness") for line in examples.splitlines()]
    typed = [words for words in typed if words.startswith(f" {page}") and "#" not in words]
    assert len(typed) == 2
    for words in typed:
        assert callable(_parser().parse_args(shlex.split(words)).run)
