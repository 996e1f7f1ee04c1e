import pytest


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "1,234,567"], [1234.5, 2000, 1234567]),
        (["1.234,5", "2.000", "1.234.567"], [1234.5, 2000, 1234567]),
        (["1\u202f234,5", "2 000", "7"], [1234.5, 2000, 7]),
        (["1'234.5", "2’000", "12,34,567"], [1234.5, 2000, 1234567]),
        (["0,125", "1,250", "3"], [0.125, 1.25, 3]),
        (["1234,567", "1,250", "3"], [1234.567, 1.25, 3]),
        (["1,5E-3", "\u22122,5", "+,5"], [0.0015, -2.5, 0.5]),
        (["1e3", ".5", "5.", "１２"], [1000, 0.5, 5, 12]),
        (["$1,200.50", "-$3", "$4"], [1200.5, -3, 4]),
        (["12,5 %", "3 %", "4 %"], [12.5, 3, 4]),
        (["70.5 kg", "81 kg", "64 kg"], [70.5, 81, 64]),
        (["TRUE", "false", "True"], [1, 0, 1]),
    ],
)
def test_spellings_of_numbers(column, cells, values):
    assert column(cells).X["x"].tolist() == values


@pytest.mark.parametrize(
    ("mark", "point", "comma"), [(",", [1234, 17], [1.234, 17]), (".", [1.234, 17], [1234, 17])]
)
def test_an_ambiguous_mark_needs_the_flag(column, mark, point, comma):
    cells = [f"1{mark}234", "17"]
    with pytest.raises(ValueError, match=f"'x', row 2: '1{mark}234'.*--decimal"):
        column(cells)
    assert column(cells, decimal="point").X["x"].tolist() == point
    assert column(cells, decimal="comma").X["x"].tolist() == comma


def test_a_comma_separated_file_has_decimal_points(column):
    assert column(["1.234", "17"], separator=",").X["x"].tolist() == [1.234, 17]
    assert "decimal mark" in column(["1,2", "17"], separator=",").warnings[0]


def test_another_column_settles_the_mark(load):
    design = load("x;y\n1.234;0,5\n2.000;1,5\n")
    assert design.X["x"].tolist() == [1234, 2000]
    assert "thousands separator" in design.warnings[0]


def test_mixed_marks_are_refused(column):
    with pytest.raises(ValueError, match="row 2: '1.5'.*row 4: '3,5'"):
        column(["1.5", "2.5", "3,5"])
    with pytest.raises(ValueError, match="row 4: '3,5' is not a number"):
        column(["1.5", "2.5", "3,5"], decimal="point")


@pytest.mark.parametrize("stray", ["n.d.", "<0.5", "inf", "1e999", "#DIV/0!", "10²", "3 kg", "1 2"])
def test_a_stray_cell_is_named(column, stray):
    with pytest.raises(ValueError, match=f"column 'x', row 4: '{stray}' is not a number"):
        column(["1", "0", stray, "1", "0", "1"])


@pytest.mark.parametrize(
    "cells",
    [
        ["<0.5"] * 8 + ["0.7"],
        ["n.d."] * 8 + ["0.7", "0.9"],
        ["70 kg", "150 lb"] * 3,
        ["(1.5)", "(2)", "(7)", "3"],
    ],
)
def test_mostly_stray_measurements_do_not_become_categories(column, cells):
    with pytest.raises(ValueError, match="row 2: .* is not a number"):
        column(cells)
