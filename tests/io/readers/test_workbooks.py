import datetime
import sys

import openpyxl
import pytest

import xulam
from tests.io.readers.samples import assert_same_rows, pairs, table

ROWS = table((300234010753370, 300234010753371))


def cells(rows):
    return [list(rows.columns), *map(list, rows.astype(object).itertuples(index=False))]


@pytest.fixture
def book(tmp_path):
    def book(hidden=(), **sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "tracks.xlsx")
        return tmp_path / "tracks.xlsx"

    return book


@pytest.mark.parametrize("rows", [ROWS, table(("007", "7", "NA"))])
def test_the_table_is_found_among_notes_and_titles(book, rows):
    data = [["Drifters, 2020"], [], *([None, *row] for row in cells(rows))]
    path = book(notes=[["Made by", "Ann"]], data=data, old=cells(rows), hidden=["old"])
    assert_same_rows(xulam.open_trajectories(path), rows)


def test_dates_and_clocks_may_be_cells_of_their_own(book):
    rows = ROWS.assign(date=ROWS.time.dt.date, time=ROWS.time.dt.time)
    assert_same_rows(xulam.open_trajectories(book(data=cells(rows))), ROWS)


def test_midnight_is_a_time_like_the_others(book):
    times = [datetime.datetime(2020, 1, 1) + datetime.timedelta(hours=12 * i) for i in range(4)]
    assert pairs(xulam.open_trajectories(book(data=cells(table([1]).assign(time=times)))), "12h") == 3


def test_several_sheets_are_asked_about_and_each_answer_works(book):
    path = book(a=cells(table([1])), b=cells(table([2, 3])))
    with pytest.raises(ValueError, match=r"sheet='a', or .* sheet=\['a', 'b'\]"):
        xulam.open_trajectories(path)
    assert pairs(xulam.open_trajectories(path, sheet="a"), "1D") == 3
    assert pairs(xulam.open_trajectories(path, sheet=["a", "b"]), "1D") == 9


@pytest.mark.parametrize("sheet", ["absent", 0, [], ["a", "a"]])
def test_a_bad_sheet_is_refused(book, sheet):
    with pytest.raises(ValueError, match=r"sheet takes|no sheet 'absent'"):
        xulam.open_trajectories(book(a=cells(ROWS)), sheet=sheet)


def test_an_error_names_the_sheet_and_the_row(book):
    path = book(data=[[], *cells(ROWS), [1, "2020-03-01", "lost", 5]])
    with pytest.raises(ValueError, match=r"tracks.xlsx\[data\]: 'lost' in column lon, line 11"):
        xulam.open_trajectories(path)


def test_a_workbook_that_is_cut_short_is_refused(book):
    path = book(data=cells(ROWS))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(OSError, match="cut short"):
        xulam.open_trajectories(path)


def test_the_missing_extra_is_named(book, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"\[excel\]"):
        xulam.open_trajectories(book(data=cells(ROWS)))
