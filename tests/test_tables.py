import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import learnquad as lq

TABLE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(12, 3)).round(4) * [1, 1e3, 1e-3],
    columns=["T (°C)", "größe", "q"],
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CLEAN.splitlines()
TIMES = pd.date_range("2020-01-01", periods=12, freq="h")
SAVED = {
    "clean": CLEAN.encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=",").encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "bare cr": CLEAN.replace("\n", "\r").encode(),
    "titles": f"Site survey 2020\nMade on Monday,,\n\n{CLEAN}".encode(),
    "comments": "\n".join(
        ["# a, b", HEADER, "# 1,2,3", *LINES[:5], "#", *LINES[5:], "# end"]
    ).encode(),
    "empty rows": "\n".join([HEADER, "", *LINES[:5], ",,", *LINES[5:], "", ""]).encode(),
    "pandas row numbers": TABLE.to_csv().encode(),
    "r row numbers": "\n".join(
        [HEADER, *(f'"{n}",{line}' for n, line in enumerate(LINES, 1))]
    ).encode(),
    "time and text": TABLE.assign(time=TIMES, site="north", lp__=-3.5).to_csv(index=False).encode(),
}


def read(tmp_path, content, **options):
    (path := tmp_path / "samples.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return lq.read_samples(path, **options)


@pytest.mark.parametrize("name", SAVED)
def test_text_as_people_save_it(tmp_path, name):
    pd.testing.assert_frame_equal(read(tmp_path, SAVED[name]), TABLE, check_exact=True)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.xlsx", lambda path: TABLE.assign(when=TIMES).to_excel(path, startrow=2)),
        ("a.parquet", TABLE.to_parquet),
        ("a.npy", lambda path: np.save(path, TABLE)),
        ("a.npz", lambda path: np.savez(path, **TABLE)),
        ("a.txt", lambda path: np.savetxt(path, TABLE)),
        ("a.csv", lambda path: TABLE.to_csv(path, header=False, index=False)),
    ],
)
def test_other_formats(tmp_path, name, save):
    save(tmp_path / name)
    np.testing.assert_allclose(lq.read_samples(tmp_path / name), TABLE, rtol=1e-15)


@given(arrays(float, (4, 2), elements=st.floats(allow_nan=False, allow_infinity=False)))
def test_every_digit_survives(tmp_path_factory, values):
    text = pd.DataFrame(values, columns=["a", "b"]).to_csv(index=False)
    assert np.array_equal(read(tmp_path_factory.mktemp("digits"), text), values)


def test_says_what_it_left_out(tmp_path, caplog):
    read(tmp_path, SAVED["time and text"])
    assert all(name in caplog.text for name in ("'time'", "'site'", "'lp__'"))


def test_a_table_is_searched_for_codes_once_and_again_after_an_edit(tmp_path, monkeypatch):
    from learnquad.samples import cautions

    searched, search = [], cautions.cautions
    monkeypatch.setattr(cautions, "cautions", lambda *given: searched.append(1) or search(*given))
    (tmp_path / "s.csv").write_text("a\n" + "".join(f"{k / 7}\n" for k in range(20)) + "-999\n")
    table = lq.read_samples(tmp_path / "s.csv")
    assert "-999" in lq.Learner(table).samples.warnings[0] and len(searched) == 1
    table.loc[20, "a"] = 1.5
    assert not lq.Learner(table).samples.cautions


def test_selects_columns_with_or_without_their_unit(tmp_path):
    assert list(read(tmp_path, CLEAN, columns=["q", "T"])) == ["q", "T (°C)"]
    with pytest.raises(ValueError, match=r"no column named 'p'.*größe"):
        read(tmp_path, CLEAN, columns=["p"])


def test_missing_values_are_counted_and_dropped_only_on_request(tmp_path, caplog):
    text = f"{CLEAN}1,,3\nNA,2,3\n"
    with pytest.raises(ValueError, match=r"2 of 14 rows.*--drop-missing"):
        read(tmp_path, text)
    pd.testing.assert_frame_equal(read(tmp_path, text, drop_missing=True), TABLE)
    assert "Dropped 2 of 14" in caplog.text


@pytest.mark.parametrize("row", [0, 6, 11])
def test_a_mistyped_cell_is_named(tmp_path, row):
    lines = [*LINES[:row], "1.5,2.O1,3.5", *LINES[row + 1 :]]
    with pytest.raises(ValueError, match=f"Row {row + 2}, column 'größe'"):
        read(tmp_path, "\n".join([HEADER, *lines]), drop_missing=True)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"a,b\n",
        b"a,b\nx,y\nz,w\n",
        b"a,a\n1.5,2\n3,4\n",
        b"a,b\n1.5,inf\n2,3\n",
        b"a,b\n1.5,2\n3,4,5\n6,7\n",
        bytes(range(256)) * 9,
    ],
)
def test_unusable_files_are_refused_by_name(tmp_path, content):
    with pytest.raises(ValueError, match=r"samples\.csv"):
        read(tmp_path, content)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(ValueError, match=r"a\.npy"):
        lq.read_samples(tmp_path / "a.npy")


def test_refuses_past_the_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(ValueError, match="1 GiB"):
        lq.read_samples(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("name", "options", "kept"),
    [
        ("tables/coastDat2_oneyear.csv", {"sep": ";"}, slice(1, None)),
        ("tables/eight_schools_output.csv", {"comment": "#"}, slice(7, None)),
        ("paper/modes_A2_L_pois_N_10000.csv", {}, slice(1, None)),
    ],
)
def test_public_tables_need_no_options(reference, name, options, kept):
    expected = pd.read_csv(reference / name, **options).iloc[:, kept]
    np.testing.assert_allclose(lq.read_samples(reference / name), expected, rtol=1e-12)
