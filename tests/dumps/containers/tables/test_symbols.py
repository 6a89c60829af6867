import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sdmmon
from sdmmon.dumps.load import load_candidates
from sdmmon.dumps.options import ReadOptions

ROWS = 10
EXPECTED = np.tile([[0.5 + 1.5j, -2 - 0.25j], [-1e-3 + 3j, 4 - 5j]], (ROWS, 1))


def read(source, **options):
    [dump] = load_candidates(np.eye(2, dtype=complex)[..., None], ReadOptions(symbols=source, **options))[
        0
    ].dumps
    return dump.symbols


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("", "0.5+1.5i,-2-0.25i\n-0.001+3i,4-5i\n"),
        ("# saved by NumPy\n", " (0.5+1.5j)  (-2+-0.25j)\n (-1e-3+3j)  (4+-5j)\n"),
        ("", "0.5 + 1.5i   -2 - 0.25i\r\n-1E-03 + 3i   4 - 5i\r\n"),
        ("", "(0.5,1.5) (-2,-0.25)\n(-0.001,3) (4,-5)\n"),
        ("Messung für Kanal 3\n\nx;y\n", "0,5+1,5i;-2-0,25i\n;\n-0,001+3i;4-5i\n"),
        ("", "0.5 + 1.5im\t-2.0 - 0.25im\n-0.001 + 3.0im\t4.0 - 5.0im\n"),
        ("", "0.5f0 + 1.5f0im,-2.0f0 - 0.25f0im\n-1.0f-3 + 3.0f0im,4.0f0 - 5.0f0im\n"),
        ("", "0.5 + 1.5 i,-2 - 0.25 i\n-1.0E-3 + 3.0E+0 i,4 - 5 i\n"),
        ("01.03.2026\t12:00:00\nsps\t2\n", "0,5 +1,5 i\t-2 -0,25 i\n-0,001 +3 i\t4 -5 i\n"),
        ("0,1\n", '"0.5+1.5j","-2-0.25j",\n"-0.001+3j","4-5j",\n'),
        ("", "0,5\t1,5\t-2\t-0,25\r-0,001\t3\t4\t-5\r"),
        ("XI,YI,XQ,YQ\n", "0.5, -2, 1.5, -0.25\n-0.001, 4, 3, -5\n"),
        ("% im_0 re_0 im_1 re_1\n", "1.5 0.5 -0.25 -2\n3 -0.001 -5 4\n"),
    ],
)
def test_text_as_people_write_it(header, body, encoding):
    assert read((header + body * ROWS).encode(encoding)) == pytest.approx(EXPECTED)


def test_an_index_column_and_rows_as_modes():
    indexed = ",0,1\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(EXPECTED))
    assert read(indexed.encode()) == pytest.approx(EXPECTED)
    assert read("\n".join(",".join(map(str, mode)) for mode in EXPECTED.T).encode()) == pytest.approx(
        EXPECTED
    )


def test_remarks_beside_the_table_are_left_out():
    text = "XI,YI,XQ,YQ,remark\n" + "0.5,-2,1.5,-0.25,\n-0.001,4,3,-5,checked\n" * ROWS
    assert read(text.encode()) == pytest.approx(EXPECTED)


@pytest.mark.parametrize("cell", ["n/a", "(0.5)", "#DIV/0!"])
def test_a_bad_cell_in_the_first_row_is_not_taken_for_a_header(cell):
    with pytest.raises(sdmmon.DumpError, match="line 1"):
        read((f"{cell},1,2,3\n" + "4,5,6,7\n" * ROWS).encode())


@pytest.mark.parametrize(
    "bad", ["1.0+2.0k,3.0+4.0k\n" * 30, "oops,1+2i\n", "1+2i,oops\n", "1+2i\n", "n/a,n/a\n", "1i,2i,3i\n"]
)
def test_a_bad_first_row_is_blamed_itself(bad):
    with pytest.raises(sdmmon.DumpError, match=r"line 2\b"):
        read(("x,y\n" + bad + "1+2i,3+4i\n" * 100).encode())


def test_a_remark_on_the_first_row_is_left_out_too():
    text = "0.5,1.5,-2,-0.25,checked\n-0.001,3,4,-5\n" * ROWS
    assert read(text.encode()) == pytest.approx(EXPECTED)


def test_unnamed_columns_in_blocks():
    assert read(np.hstack([EXPECTED.real, EXPECTED.imag]), iq_order="blocks") == pytest.approx(EXPECTED)


@pytest.mark.parametrize(("line", "cause"), [("1i,oops", "line 3: 'oops'"), ("1i", "line 3 has 1 values")])
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(sdmmon.DumpError, match=cause):
        read(f"1i,2i\n3i,4i\n{line}\n5i,6i\n".encode())


@pytest.mark.parametrize(
    "columns",
    [
        {f"{part}{mode}": getattr(EXPECTED[:, mode], part) for part in ("real", "imag") for mode in (0, 1)},
        {f"m{mode}": [{"re": z.real, "im": z.imag} for z in EXPECTED[:, mode]] for mode in (0, 1)},
        {f"m{mode}": [[z.real, z.imag] for z in EXPECTED[:, mode]] for mode in (0, 1)},
        {f"m{mode}": [str(z) for z in EXPECTED[:, mode]] for mode in (0, 1)},
    ],
)
def test_parquet(columns, tmp_path):
    pq.write_table(pa.table(columns), tmp_path / "symbols")
    assert read(tmp_path / "symbols") == pytest.approx(EXPECTED)
