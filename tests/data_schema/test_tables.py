import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offtask.data_schema import OfftaskError
from offtask.data_schema.tables import numbers, read_table, write_tsv
from offtask.data_schema.text import read_text

HEADER = ["participant_id", "age", "remark"]
cells = st.text("ab1 é,;|\"'.#-", min_size=1, max_size=8).map(str.strip).filter(bool)
tables = st.lists(st.lists(cells, min_size=3, max_size=3), min_size=1, max_size=6)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@given(
    rows=tables,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Study 2\n\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    path, rows, separator, encoding, line_end, title, quoting
):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", quoting=quoting).writerows([HEADER, *rows])
    path.write_bytes((title + text.getvalue() + "\n").replace("\n", line_end).encode(encoding))
    table = read_table(path)
    assert (list(table.columns), table.values.tolist()) == (HEADER, rows)
    assert table.index[0] == 2 + title.count("\n")


@given(rows=tables)
def test_what_is_written_is_read_back(path, rows):
    write_tsv(path, pd.DataFrame(rows, columns=HEADER))
    assert read_table(path).values.tolist() == rows
    assert pd.read_csv(path, sep="\t", dtype=str).values.tolist() == rows


@given(
    values=st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=6),
    decimals=st.integers(1, 4),
    signs=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\u202f", ","), ("'", ".")]),
)
def test_numbers_in_every_locale(path, values, decimals, signs):
    local = str.maketrans({",": signs[0], ".": signs[1]})
    table = pd.DataFrame({"x": [f"{value:,.{decimals}f}".translate(local) for value in values] + ["N/A"]})
    expected = [float(f"{value:.{decimals}f}") for value in values] + [np.nan]
    np.testing.assert_array_equal(numbers(table, "x", path), expected)


@given(content=st.binary(max_size=60) | st.text('a1,;\t"\n\r #', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_clear_error(path, content):
    path.write_bytes(content)
    try:
        assert read_table(path).columns.is_unique
    except OfftaskError as error:
        assert error.file == path and error.remedy


@pytest.mark.parametrize("typo", ["1.2.3", "1,2,3", "12a", "(4.5)"])
def test_a_typo_is_named_and_never_read_as_another_number(path, typo):
    path.write_text(f"id;x\na;4.5\nb;{typo}\n")
    with pytest.raises(OfftaskError, match=r"line 3: .* in column 'x' is not a number"):
        numbers(read_table(path), "x", path)


def test_required_columns_are_found_whatever_their_spelling(path):
    path.write_text("sep=;\nParticipant ID;Age\n01;30\n")
    assert read_table(path, ["participant_id"]).to_dict("list") == {"participant_id": ["01"], "Age": ["30"]}
    with pytest.raises(OfftaskError, match=r"no column 'ages'.*Did you mean 'Age'"):
        read_table(path, ["ages"])


def test_repeated_names_are_refused_or_numbered(path):
    path.write_text("a,b,b\n1,2,3\n")
    with pytest.raises(OfftaskError, match="Two columns are called 'b'"):
        read_table(path)
    assert list(read_table(path, number_repeats=True)) == ["a", "b", "b-2"]


@pytest.mark.parametrize("text", ["Zoë, 5 µV", "Größe", "„Spaß“ und »groß«"])
def test_western_text_is_decoded(path, text):
    path.write_bytes(text.encode("cp1252"))
    assert read_text(path) == text


@pytest.mark.parametrize("content", ["ok\nПривет".encode("cp1251"), "5 µV\nZo".encode() + b"\xeb"])
def test_text_that_would_be_garbled_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(OfftaskError, match="line 2: The text's encoding cannot be told"):
        read_text(path)
