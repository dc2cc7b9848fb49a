"""Bad files get one message with the place and the mend; none crashes or exhausts the memory."""

import gzip
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import copepodx as cx
from copepodx._core.errors import CallError
from copepodx.io import _limits

GOOD = "date,stage,top,bottom,abundance [m-3]\n2021-05-03,CI,0,10,1\n2021-05-17,CII,0,10,22\n"


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (GOOD.replace(",22", ",-3"), ["'abundance [m-3]', row 3", "'-3' is a negative", "NA"]),
        (GOOD.replace(",22", ",ca. 22"), ["row 3", "'ca. 22' is not a number"]),
        (GOOD.replace(",22", ",inf"), ["row 3", "not a number"]),
        (GOOD.replace(",22", ",2_2"), ["row 3", "not a number"]),
        ("Title\n\n" + GOOD.replace("\n2021-05-17", "\n\n2021-05-32"),
         ["'date', row 6", "not a date"]),
        (GOOD.replace("2021-05-17", ""), ["row 3", "no date"]),
        (GOOD.replace("[m-3]", "[mg/m3]"), ["'mg/m3'", "--units"]),
        (GOOD.replace(" [m-3]", ""), ["no units", "--units"]),
        (GOOD.replace("abundance [m-3]", "x"), ["no column of abundance", "--abundance"]),
        (GOOD.replace("bottom", "x"), ["bottom was not found", "--depth"]),
        ("date,chlorophyll\n2021-05-03,1\n", ["no copepod stages", "'chlorophyll'", "--stage"]),
        (GOOD.replace("CII", "NS").replace("CI", " "), ["no staged copepods"]),
        (GOOD.replace(",22", ",2,2"), ["row 3", "6 fields but 5"]),
        (GOOD[:-7], ["row 3", "cut short"]),
        (GOOD[:-20], ["row 3", "cut short"]),
        (GOOD.replace("CI,", '"CI,'), ["quotation mark"]),
        (GOOD.split("\n")[0], ["no rows of data"]),
        ("", ["is empty"]),
        ("1,2\n3,4\n", ["no row of column names"]),
        ("<!DOCTYPE html><html>Not found</html>", ["web page"]),
        (gzip.compress(GOOD.encode())[:-12], ["cut short"]),
        (b"PK\x03\x04 and no more", ["cut short"]),
        (b"\x89HDF\r\n\x1a\n and no more", ["NetCDF", "cut short"]),
        (b"\x89PNG\r\n" + bytes(range(256)), ["not a text table"]),
        ("year,month,day,CI_m3,CII_m3\n2021,2,30,1,2\n", ["'day', row 2", "no day 30"]),
        ("date,CI_m3,CI_m3,CII_m3\n2021-05-03,1,2,3\n", ["both hold CI"]),
    ],
)  # fmt: skip
def test_a_fault_is_named_with_its_place(read, content, parts):
    message = read.refusal(content)
    assert all(part in message for part in ["counts.csv", *parts]), message
    assert "\n" not in message


def test_a_hinted_column_that_is_missing_gets_a_suggestion(read):
    assert "Did you mean 'stage'" in read.refusal(GOOD, stage="stgae")


@pytest.mark.parametrize(
    "hints",
    [{"blank": "0"}, {"units": "mg"}, {"select": "CI"}, {"select": {"stage": []}}, {"time": 3},
     {"depth": ("a", "b", "c")}, {"encoding": "klingon"}, {"by": "stage"}, {"decimal": ";"}],
)  # fmt: skip
def test_a_wrong_hint_is_a_wrong_call(read, hints):
    with pytest.raises(CallError):
        read(GOOD, **hints)


@pytest.mark.parametrize("opener", [cx.open_survey, cx.open_records])
def test_an_address_is_refused_before_anything_is_opened(monkeypatch, opener):
    monkeypatch.setattr("copepodx.io.formats._sources._Reader.open_path", pytest.fail)
    for address in ("https://example.invalid/a.nc", "s3://bucket/a.csv"):
        with pytest.raises(CallError, match="only local files"):
            opener(address)


def test_a_source_that_is_not_there(tmp_path):
    with pytest.raises(cx.CopepodxError, match="does not exist"):
        cx.open_survey(tmp_path / "none.csv")
    with pytest.raises(cx.CopepodxError, match="matches no file"):
        cx.open_survey(tmp_path / "*.csv")
    with pytest.raises(cx.CopepodxError, match="holds no table"):
        cx.open_survey(tmp_path)


def test_size_limits_hold_for_what_is_unpacked(read, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MOST_TABLE_BYTES", 5000)
    monkeypatch.setattr(_limits, "MOST_ARCHIVE_BYTES", 8000)
    assert "limit for one table" in read.refusal(GOOD * 100)
    assert "limit for one table" in read.refusal(gzip.compress(GOOD.encode() * 100))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "abc":
            archive.writestr(f"{name}.csv", GOOD * 40)
    with pytest.raises(cx.CopepodxError, match="unpacks to"):
        cx.open_survey(tmp_path / "a.zip")


def test_a_survey_too_large_to_hold_is_refused_before_it_is_built(read):
    rows = "".join(f"s{i},g{i},2021-05-03,C{i % 6 + 1},1\n" for i in range(8000))
    table = "station,cruise,date,stage,abundance [m-3]\n" + rows
    message = read.refusal(table, by=["station", "cruise"])
    assert "8,000 cruise" in message
    assert "select" in message


def test_counts_in_a_column_of_dates_are_refused(read):
    table = "date,stage,top,bottom,n\n2021-05-03,CI,0,10,1\n2021-05-03,CII,0,10,2\n"
    assert "holds the dates" in read.refusal(table, abundance="date", units="m-3")


def test_a_line_of_endless_fields(read):
    assert "20,000 columns" in read.refusal("a," * 500_000)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(cx.CopepodxError, match="stray cells"):
        cx.open_survey(tmp_path / "a.xlsx")


EDITS = st.tuples(
    st.integers(0, len(GOOD)), st.integers(0, 9), st.text(',;"\n\r\t -.:/0159Ce#(\0é', max_size=4)
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=50)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(read, edits):
    text = GOOD
    for start, length, inserted in edits:
        text = text[:start] + inserted + text[start + length :]
    try:
        counts = read(text.encode()).abundance
    except cx.CopepodxError as error:
        assert "counts.csv" in str(error)  # noqa: PT017
    else:
        assert not (counts < 0).any()
