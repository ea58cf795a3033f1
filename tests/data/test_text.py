import pytest

from harness.data.table import read_table
from harness.data.text import read_text, read_yaml
from harness.errors import InputError


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_yaml_is_the_same_in_any_encoding(file, encoding, line_end):
    text = f"name: Müller’s{line_end}alpha: 2e-4{line_end}"
    assert read_yaml(file(text.encode(encoding))) == {"name": "Müller’s", "alpha": 0.0002}


def test_another_code_page_can_be_named(file):
    assert read_text(file("левая".encode("cp1251")), encoding="cp1251") == "левая"


def test_a_guessed_code_page_is_reported(file, caplog):
    assert read_text(file(b"class: caf\xe9 au lait")) == "class: café au lait"
    assert "read as cp1252" in caplog.text


def test_each_column_may_have_its_own_decimal_mark(file):
    table = read_table(file("t;x;y\n1486223115.051;-44,922;1,500\n1486223115.055;0,488;2\n"))
    assert table.numbers("x").tolist() == [-44.922, 0.488]
    assert table.numbers("y").tolist() == [1.5, 2]
    assert table.numbers("t").tolist() == [1486223115.051, 1486223115.055]


def test_untyped_yaml_keeps_what_was_typed(file):
    assert read_yaml(file("no: 010\nat: 1:30"), typed=False) == {"no": "010", "at": "1:30"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: !!python/name:math.pi", "line 2: this is not plain YAML"),
        ("a: 1\nb: 2\na: 3", "line 3.* the key a appears twice"),
        ("a: &a [*a]", "expands to more than"),
        ("- " * 2000, "is damaged"),
        ("#" * 1_000_001, "the limit for such a file"),
        (b"PK\x03\x04" + bytes(20), "binary data"),
    ],
    ids=range(6),
)
def test_yaml_that_is_not_plain_data_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        read_yaml(file(content))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "2"], [1.234, 2]),
        (["1.234,5", "−2,25"], [1234.5, -2.25]),
        (["1,234.5", "1e-3"], [1234.5, 0.001]),
        (["1\xa0234,5", " 2 "], [1234.5, 2]),
    ],
)
def test_the_decimal_mark_is_read_from_the_numbers(file, cells, values):
    table = read_table(file("Id;Value\n" + "".join(f"S1;{cell}\n" for cell in cells)))
    assert table.numbers("value").tolist() == values
    assert table.texts("ID") == ["S1", "S1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;1,234\n2;5,678\n", "line 2, column b: the mark in '1,234'"),
        ("1,2\n3,4\n", "expected a header"),
        ("b,b\n3,4\n", "two columns named b"),
        ("a,b\n", "no rows"),
        ("\n", "is empty"),
        ("a,c\n1,2\n", "no column b"),
    ],
)
def test_an_unclear_table_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        read_table(file(content)).numbers("b")


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        (["1.1", "1.10", "", "2.0"], ["1.1", "1.10", "", "2"]),
        (["1,1", "1,10", "0,5"], ["1.1", "1.10", "0.5"]),
        (["8.570000", "0.000000", "1.25e+01"], ["8.57", "0", "12.5"]),
    ],
)
def test_labels_that_look_like_numbers_stay_as_written(file, cells, texts):
    table = read_table(file("onset;label\n" + "".join(f"1;{cell}\n" for cell in cells)))
    assert table.texts("label") == texts


@pytest.mark.parametrize("note", ["open; seated", "a;b;c;d;e", "a|b", "it's on", "a\tb"])
def test_a_note_does_not_change_the_delimiter(file, note):
    table = read_table(file("x,y,note\n" + "".join(f"{n}.5,-{n},{note}\n" for n in range(30))))
    assert table.numbers("x").tolist() == [n + 0.5 for n in range(30)]
    assert table.texts("note") == [note] * 30


def test_a_start_may_end_within_a_character(file):
    assert set(read_text(file("левая,1\n" * 50), start=100).split("\n")[:-1]) == {"левая,1"}
