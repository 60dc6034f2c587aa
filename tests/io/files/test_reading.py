import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcount.errors import FitWarning, InputError
from jaxcount.io.files.reading import read_counts


@pytest.fixture
def read(tmp_path):
    def read_text(text, columns=None, encoding="utf-8"):
        path = tmp_path / "counts.csv"
        path.write_bytes(text.encode(encoding))
        return read_counts(path, columns)

    return read_text


@pytest.mark.parametrize(
    ("header", "first", "second", "label"),
    [
        ("when", "2013-02-07", "2013-02-08", "2013-02-08 00:00:00"),
        ("month", "1990-12", "1991-01", "1991-01"),
        ("hour_utc", "2007-12-01T00", "2007-12-01T01", "2007-12-01 01:00:00"),
        ("time", "2023-03-26T01:00+01:00", "2023-03-26T03:00+02:00", "2023-03-26 01:00:00+00:00"),
        ("Year", "1971", "1972", "1972"),
        ("t", "1", "2", "2"),
        ("", "1", "2", "2"),
        ("year,week", "2004,53", "2005,1", "2005-01-03 00:00:00"),
        ("year,period", "1990,9", "1990,10", "1990-P10"),
        ("year,month", "1990,9", "1990,10", "1990-10"),
    ],
)
def test_time_columns_become_the_index(read, header, first, second, label):
    frame = read(f"{header},cases\n{first},5\n{second},3\n")
    assert frame.to_dict("list") == {"cases": [5, 3]}
    assert str(frame.index[1]) == label


def test_counts_called_day_stay_counts(read):
    assert list(read("day,night\n4,1\n2,0\n")) == ["day", "night"]


def test_bom_spaces_and_missing_cells(read):
    frame = read("t, a,b\r\n1, 3.0,1\r\n2,NA,2\r\n3,,3\r\n\r\n", encoding="utf-8-sig")
    assert_array_equal(frame["a"], [3, np.nan, np.nan])
    assert frame["b"].dtype == np.int64
    assert frame.index.name == "t"


def test_blank_line_in_a_single_column_is_a_missing_count(read):
    with pytest.warns(FitWarning, match="1 empty row"):
        assert_array_equal(read("a\n1\n\n3\n\n")["a"], [1, np.nan, 3])


def test_columns_select_and_order(read):
    assert list(read("a,note,b\n1,storm,2\n", ["b", "a"])) == ["b", "a"]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("\n", None, "empty"),
        ("a,b\n", None, "no rows"),
        ("2019,2020\n4,2\n", None, r"header=True \(--header\)"),
        ("a;b\n1.204;2\n", None, r"'a', row 1.*decimal=',' \(--decimal ,\)"),
        ("cases\n1,204\n1,300\n2,100\n", None, r"delimiter= \(--delimiter\)"),
        ("a,b\nx,1\n2,2\n3,3\n", None, "'a', row 1: 'x'"),
        ("a,b\n1,1\n2.5,2\n3,3\n", None, "'a', row 2: 2.5"),
        ("a,b\n<5,1\n<5,2\n7,3\n", None, "'a', row 1: '<5'"),
        ("a,b\n-999,1\n-999,2\n7,3\n", None, "'a', row 1: -999"),
        ("a\n1\n12²\n", None, "row 2: '12²' is not a number"),
        ("t,a\n3,1\n2,1\n1,x\n", None, r"row 3 \(1\): 'x'"),
        ("date,a\nJan-01,1\nJan-02,1\n", None, "cannot read 'Jan-01'"),
        ("date,a\n2013-02-07,1\n2013-02-08,1\n,2\n", None, "'date', row 3"),
        ("a,a\n1,2\n", None, "'a' appears more than once"),
        ("a,\n1,7\n", None, "no name"),
        ("a,b\n1,2\n3\n", None, "row 2 has 1 cell"),
        ("a,b\n1,2,3\n", None, "row 1 has 3 cell"),
        ('a,b\n1,"2\n', None, "not CSV"),
        ("date,a\n2013-02-07,1\n2013-02-08,x\n", None, r"'a', row 2 \(2013-02-08\): 'x'"),
        ("a\n1\n-1\n", None, "'a', row 2: -1 is negative"),
        ("a\n1.5\n", None, "whole number"),
        ("a\n1_0\n", None, "not a number"),
        ("a\n9007199254740993\n", None, "too large"),
        ("date,a\n2013-02-28,1\n2013-02-30,1\n", None, "'date', row 2"),
        ("date,a\n01/02/2013,1\n", None, r"'date', row 1.*day_first=True \(--day-first\)"),
        ("week,a\n51,1\n52,1\n1,1\n2,1\n", None, "start again, from 52 to 1"),
        ("year,week,a\n2001,1,1\n2001,1,1\n", None, "duplicates"),
        ("year\n1971\n", None, "every column tells the time"),
        ("t,a,b\n1,1,1\n", ["t"], "no count column 't'. Choose from: a, b"),
        ("a,b\n1,1\n", ["a", "a"], "repeats"),
    ],
)
def test_bad_file_names_its_cause(read, text, columns, message):
    with pytest.raises(InputError, match=f"counts.csv: .*{message}"):
        read(text, columns)


def test_unreadable_files(read, tmp_path):
    with pytest.raises(InputError, match="Check the path"):
        read_counts(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not text"):
        read("\x89\x01\x02\x03" * 9, encoding="latin-1")


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("campy", (140, 1)),
        ("chicago_burglary", (72, 552)),
        ("dwd_cloud_neuruppin_2023", (8760, 1)),
        ("earthquakes", (107, 1)),
        ("major_hurricanes", (49, 2)),
        ("nrw_infections", (646, 4)),
        ("pittsburgh_burglary", (144, 36)),
        ("portal_rodents", (80, 4)),
        ("price_stability", (152, 1)),
        ("us_polio", (168, 1)),
        ("wcb_claims", (120, 6)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_reference_files(reference, name, shape):
    assert read_counts(reference(name)).shape == shape
