"""Workbooks are read as their users see them."""

import datetime
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.chart import BarChart, Reference
from support import FAULTS, paper_with

import smfe_ocp as smfe

PLAN = [["t", "v"], [0, 0.02], [70, 0.02]]
LIGHT = 0.11821586
DAYS = [datetime.date(2020, 3, day) for day in (1, 2, 3)]


@pytest.fixture
def saved(tmp_path):
    def save(rows, change=lambda sheet: None):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def cost(policy, scenario="paper"):
    return smfe.evaluate(scenario, policy).objective


def test_a_percent_cell_under_a_percent_header_is_divided_once():
    assert cost(FAULTS / "percent-cells.xlsx") == pytest.approx(0.26011604, rel=1e-6)


@pytest.mark.parametrize("header", ["v", "v (% per day)"])
@pytest.mark.parametrize(("value", "shown"), [(0.02, "0%"), (0.02, "[Red]0.000%"), (2, '0" %"'), (2, r"0\%")])
def test_a_percentage_is_what_the_cell_shows(saved, header, value, shown):
    def format_cells(sheet):
        sheet["B2"].number_format = sheet["B3"].number_format = shown

    assert cost(saved([["t", header], [0, value], [70, value]], format_cells)) == pytest.approx(LIGHT)


def test_each_cell_under_a_percent_header_counts_once():
    assert cost({"t": [0, 70], "v (%)": ["2%", "2"]}) == cost({"t": [0, 70], "v（％）": [2, 2]}) == pytest.approx(LIGHT)


def test_shares_under_a_percent_header_are_refused():
    with pytest.raises(smfe.InputError, match=r"could be 0\.7% or 70%"):
        cost(pd.read_excel(FAULTS / "percent-cells.xlsx", engine="openpyxl"))


def test_a_merged_label_holds_for_all_its_rows():
    assert smfe.read_series(FAULTS / "merged-cells.xlsx", "cases", where={"country": "Italy"}).tolist() == [10, 11, 12]


def test_merged_titles_headers_and_levels(saved):
    def merge(sheet):
        for cells in ("A1:C2", "A3:A4", "B3:B4", "C3:C4", "B5:C6"):
            sheet.merge_cells(cells)

    rows = [["The plan"], [], ["t", "lambda_S", "lambda_I"], [], [0, 0.7], [70]]
    assert cost(saved(rows, merge)) == cost({"t": [0, 70], "lambda_S": [0.7, 0.7], "lambda_I": [0.7, 0.7]})


def test_a_header_of_two_rows(saved):
    def merge(sheet):
        sheet.merge_cells("A1:A2")
        sheet.merge_cells("B1:C1")

    rows = [["t", "Guidelines"], [None, "lambda_S", "lambda_I"], [0, 0.7, 0.6], [70, 0.7, 0.6]]
    assert cost(saved(rows, merge)) == cost({"t": [0, 70], "lambda_S": [0.7, 0.7], "lambda_I": [0.6, 0.6]})


def test_hidden_rows_and_columns_are_named(saved):
    def hide(sheet):
        sheet.column_dimensions.group("C", "F", hidden=True)
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[9].hidden = True

    book = saved([["t", "v", "lambda_S"], [0, 0.02, 1], [30, 0.5, 1], [70, 0.02, 1]], hide)
    with pytest.warns(smfe.InputWarning, match="hidden cells were read too, in column C, row 3; "):
        cost(book)


def test_a_merged_count_is_not_counted_for_each_row(saved):
    book = saved([["date", "cases"], [DAYS[0], 5], [DAYS[1], 8], [DAYS[2]]], lambda sheet: sheet.merge_cells("B3:B4"))
    with pytest.raises(smfe.InputError, match="row 4, column cases: is part of a merged cell"):
        smfe.read_series(book)


@pytest.mark.filterwarnings("error::smfe_ocp.InputWarning")
def test_hidden_sheets_and_charts_are_passed_over(saved):
    def add_a_chart(sheet):
        chart = BarChart()
        chart.add_data(Reference(sheet, min_col=2, min_row=2, max_row=3))
        sheet.parent.create_chartsheet("Chart", 0).add_chart(chart)

    assert cost(FAULTS / "hidden-sheet.xlsx") == pytest.approx(0.03917106, rel=1e-6)
    assert cost(saved(PLAN, add_a_chart)) == pytest.approx(LIGHT)


def test_a_workbook_whose_only_table_is_hidden(saved):
    def hide(sheet):
        sheet.parent.create_sheet("Empty")
        sheet.sheet_state = "hidden"

    with pytest.raises(smfe.InputError, match="hidden sheets"):
        cost(saved(PLAN, hide))


def test_cells_without_a_value_are_each_named():
    message = "B3 holds a formula that was never computed, B4 holds #DIV/0!"
    with pytest.warns(smfe.InputWarning, match=message), pytest.raises(smfe.InputError, match=message):
        smfe.read_series(FAULTS / "broken-cells.xlsx")


def test_an_error_in_another_column_or_a_missing_count_only_warns(saved):
    book = saved([["date", "cases", "growth"], [DAYS[0], 5, "#DIV/0!"], [DAYS[1], "#N/A", 1], [DAYS[2], 9, 1]])
    with pytest.warns(smfe.InputWarning, match="C2 holds #DIV/0!, B3 holds #N/A"):
        assert smfe.read_series(book, "cases").fillna(-1).tolist() == [5, -1, 9]


@pytest.mark.filterwarnings("ignore::smfe_ocp.InputWarning")
def test_a_last_row_of_formulas_is_not_taken_for_a_note(saved):
    with pytest.raises(smfe.InputError, match="A3 holds a formula"):
        smfe.evaluate("paper", saved([*PLAN[:2], ["=A2+7", "=B2/2"]]), interpolate="hold")


@pytest.mark.filterwarnings("ignore::smfe_ocp.InputWarning")
@pytest.mark.parametrize(("stored", "is_computed"), [("0.02", True), ("0", False)])
def test_a_formula_counts_with_its_value_but_not_with_a_librarys_placeholder(saved, tmp_path, stored, is_computed):
    with zipfile.ZipFile(saved([*PLAN[:2], [70, "=B2"]])) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for empty in ("<v />", "<v/>", "<v></v>"):
                text = text.replace(empty, f"<v>{stored}</v>")
            new.writestr(name, text)
    if is_computed:
        assert cost(tmp_path / "new.xlsx") == pytest.approx(LIGHT)
    else:
        with pytest.raises(smfe.InputError, match="B3 holds a formula that was never computed"):
            cost(tmp_path / "new.xlsx")


def test_a_spreadsheets_numbers_for_days_are_dates_in_a_policy(saved):
    book = saved([["date", "v"], [43891, 0.05], [43961, 0.01]])
    solution = smfe.evaluate(paper_with(start_date="2020-03-01"), book)
    assert solution.objective == cost({"t": [0, 70], "v": [0.05, 0.01]})
    assert "43891 is a spreadsheet's number for 2020-03-01" in solution.notes[-1]
    with pytest.raises(smfe.InputError, match=r"43891 is a spreadsheet's number.*start_date"):
        cost(book)


def test_a_stray_cell_far_down_is_read_or_refused_by_the_limit(saved):
    assert cost(saved(PLAN, lambda sheet: sheet.cell(200_000, 1, "checked"))) == pytest.approx(LIGHT)
    with pytest.raises(smfe.InputError, match="XFD1048576 it spans more than the limit of 10,000,000 cells"):
        cost(saved(PLAN, lambda sheet: sheet.cell(1_048_576, 16_384, "x")))


def test_a_workbook_that_is_cut_off(saved):
    book = saved(PLAN)
    book.write_bytes(book.read_bytes()[:2000])
    with pytest.raises(smfe.InputError, match="not a workbook that can be read"):
        cost(book)


def test_a_label_that_an_export_left_in_only_its_first_row_gets_a_warning():
    exported = pd.read_excel(FAULTS / "merged-cells.xlsx", engine="openpyxl")
    with pytest.warns(smfe.InputWarning, match="row 1: has no country, and was not picked"):
        smfe.read_series(exported, "cases", where={"country": "Italy"})


def test_numbers_for_days_among_counts_are_named_in_any_column(saved):
    with pytest.raises(smfe.InputError, match="43891 is a spreadsheet's number for a day"):
        smfe.read_series(saved([["country", "date", "cases"], ["Italy", 43891, 5], ["Italy", 43892, 6]]), "cases")


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_an_open_document_spreadsheet(tmp_path):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        number = f' office:value="{value}"' * (kind == "float")
        return f'<table:table-cell office:value-type="{kind}"{number}><text:p>{value}</text:p></table:table-cell>'

    rows = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in (("t", "n"), (1, 5), (2, 8)))
    with zipfile.ZipFile(tmp_path / "counts.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Counts">{"".join(rows)}</table:table>')
    with pytest.warns(smfe.InputWarning, match="only in .xlsx"):
        assert smfe.read_series(tmp_path / "counts.ods").tolist() == [5, 8]
