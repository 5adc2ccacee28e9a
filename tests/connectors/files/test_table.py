import pytest

from connectors.files.table import read_numbers
from connectors.files.text import FileError

COLUMNS = ["chainage_m", "elevation_m"]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("chainage_m,elevation_m\n0,120.5\n1250,-3\n", (2, 3)),
        ("elevation_m|note|chainage_m\n120.5|a, b|0\n−3||1250", (2, 3)),
        ("sep=;\nchainage_m;elevation_m\n0;120,5\n1.250;-3\n", (3, 4)),
        ('chainage_m,elevation_m\n0,120.5\n"1,250",-3\n', (2, 3)),
        ("Route, north\n\n Chainage_M \t ELEVATION_M\nm\tm\n0\t120,5\n\t\n1\u00a0250\t-3\n", (5, 7)),
        ('chainage_m,"a\nnote",elevation_m\n0,"two\nlines",120.5\n1250,12" pipe,-3\n', (3, 5)),
        ("chainage_m;elevation_m\n0;120.5;\n1250;-3;\n", (2, 3)),
        ("CHAINAGE_M,chainage_m,elevation_m\n9,0,120.5\n9,1250,-3\n", (2, 3)),
    ],
)
def test_a_profile_gives_the_same_numbers_however_it_is_saved(save, text, lines):
    table = read_numbers(save(text), COLUMNS)
    assert table.values.tolist() == [[0, 120.5], [1250, -3]]
    assert table.lines == lines


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chainage_m,elevation_m\n0,1\n5,high\n", 'line 3: column "elevation_m": "high" is not a number'),
        ("chainage_m,elevation_m\n0,1e999\n", "line 2.*not a number"),
        ("chainage_m,elevation_m\n0,\n", "line 2.*empty"),
        ("chainage_m,elevation_m\n0,1\n5,120,5\n", "line 3.*2 cells"),
        ("chainage_m;elevation_m\n0;1\n1.250;2\n", 'line 3.*"1.250" could be 1.25 or 1250'),
        ("chainage_m,elevation_m\nkm,m\n0,1\n", 'line 2.*metres.*"km"'),
        ("chainage,elevation_m\n0,1\n", 'no column "chainage_m". The nearest: "chainage"'),
        ("chainage_m,elevation_m,elevation_m\n0,1,2\n", "columns 2 and 3"),
        ("chainage_m,elevation_m\n", "no rows"),
        ("\n\n", "empty"),
    ],
)
def test_a_faulty_profile_is_refused_with_its_place_and_cause(save, text, message):
    with pytest.raises(FileError, match=message):
        read_numbers(save(text), COLUMNS)
