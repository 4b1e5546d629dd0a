"""Text and workbooks lose no row, name or value without a word."""

import bz2

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import learnquad as lq


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "t"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = lq.read_samples(path, **options)
        return table, " ".join(table.attrs["notes"])

    return write_and_read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize("labels", [["#7", "A1", "#8"], ["#ff0000", "#00ff00", "#7"]])
def test_a_label_may_start_with_a_hash(read, labels):
    rows = "".join(f"{label},{k}.5\n" for k, label in enumerate(labels))
    table, notes = read(f"#made by a logger\nwell,v\n{rows}")
    assert table.v.tolist() == [0.5, 1.5, 2.5] and "read as data" in notes


@pytest.mark.parametrize("row", ["#2.5,9", "# 2.5,9", "%  2.5,9"])
def test_a_row_that_is_commented_out_is_named(read, row):
    table, notes = read(f"a,b\n1.5,1\n{row}\n3.5,3\n")
    assert table.b.tolist() == [1, 3] and "line 3, as a comment" in notes


def test_a_name_may_start_with_a_hash(read):
    for content in (
        "# of cycles,v\n7,1.5\n3,2.5\n",
        workbook(["# of cycles", "v"], [7, 1.5], [3, 2.5]),
    ):
        assert list(read(content)[0]) == ["# of cycles", "v"]


def test_a_loggers_header_with_gaps_in_its_units(read):
    head = "TOA5,mast,,,\nStamp,Box,Site,Up,Down\nTS,,,m/s,m/s\n,Smp,Smp,Avg,Avg\n"
    table, _ = read(head + "2031-01-01,4,x,1.5,2\n2031-01-02,4,x,2.5,3\n")
    assert list(table) == ["Box", "Up (m/s)", "Down (m/s)"]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(read, level):
    assert read(bz2.compress(b"v\n1.5\n2.5\n", level))[0].v.tolist() == [1.5, 2.5]


def test_formulas_that_were_never_calculated(read, tmp_path):
    def with_results(*results):
        with xlsxwriter.Workbook(tmp_path / "x.xlsx") as book:
            page = book.add_worksheet()
            page.write_row(0, 0, ["a", "b"])
            for row, result in enumerate(results, start=1):
                page.write(row, 0, row + 0.5), page.write_formula(row, 1, "=A2*2", value=result)
        return (tmp_path / "x.xlsx").read_bytes()

    for content in (with_results(0, 0), workbook(["a", "b"], [1.5, "=A2"], [2.5, "=A3"])):
        with pytest.raises(ValueError, match="Row 2, column 'b' has a formula that was never"):
            read(content)
        assert read(content, columns=["a"])[0].a.tolist() == [1.5, 2.5]
    assert read(with_results(0, 5))[0].b.tolist() == [0, 5]


def test_hidden_rows_and_columns_are_named(read):
    book = workbook(["a", "b"], [1.5, 1.234], [2.5, 5.678])
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["B"].hidden = True
    table, notes = read(book)
    assert table.b.tolist() == [1.234, 5.678] and "1 rows that are hidden" in notes
    assert "hidden columns" in notes


@pytest.mark.parametrize(("code", "top"), [(-9900, 30_000), (9999, 8000), (-1, 9), (99, 360)])
@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_a_code_is_named_however_common(read, rng, code, top, share):
    values = np.where(rng.random(900) < share, code, rng.uniform(0, top, 900).round(2))
    _, notes = read(pd.DataFrame({"v": values}).to_csv(index=False))
    assert f"has {code} in {np.sum(values == code)} of 900" in notes


def test_an_unlimited_ceiling_is_not_missing(read):
    head = "LOCATION,x\n" + "OTHER,0\n" * 6 + "DATA PERIODS,1\n"
    ceilings = [77777] * 5 + [300, 900, 1200, 450, 2000]
    rows = [f"2031,1,1,1,60,?9,{'5,' * 19}{ceiling},0\n" for ceiling in ceilings]
    _, notes = read(head + "".join(rows))
    assert "means unlimited" in notes and "--drop-missing" not in notes
