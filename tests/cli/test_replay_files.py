import json

import numpy as np

from tests.commands import slugwatch
from tests.sample_lines import MINUTE, readings, section, write_history, write_site


def test_a_wincc_export_gives_the_clean_files_results_and_says_what_it_skipped(tmp_path):
    site = write_site(tmp_path, '[site]\ntimezone = "Europe/Kyiv"\n' + section(tags={"flow_out": "m3/d"}))
    columns = readings(200_000, [0, 10e3, 20e3])
    clean = write_history(tmp_path / "clean.csv", 1_797_836_700 + MINUTE * np.arange(3), columns)  # 9:05 in Kyiv
    rows = [
        f'"{name}";"21.12.2026 9:0{5 + row}:00";{f"{values[row]:.12g}".replace(".", ",")};1;0'
        for name, values in columns.items()
        for row in (2, 0, 1)
    ]
    lines = ['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', *rows, rows[0], '"$RT_COUNT$";17']
    (tmp_path / "wincc.csv").write_text("\n".join(lines) + "\n", "utf-16", newline="\r\n")

    slugwatch("replay", site, clean, "--out", tmp_path / "expected.csv")
    done = slugwatch("replay", site, tmp_path / "wincc.csv", "--out", tmp_path / "results.csv", "--json")
    assert (tmp_path / "results.csv").read_text() == (tmp_path / "expected.csv").read_text()
    assert json.loads(done.stdout)["skipped_rows"] == {"marker": 1, "repeated": 1}
    assert "1 marker (first at line 18), 1 repeated (first at line 17)" in done.stderr
    assert 'no column "north.flow_out"' in done.stderr and 'mean "north.flow_in"' not in done.stderr


def test_numbers_in_an_accountants_dress_are_bad_readings_and_a_warning_shows_the_first(tmp_path):
    cells = ["0.5", "(1.5)", "Bad Input", "1.5-", "2"]
    rows = [f"{60 * row},1430000,1400000,10,{cell},200000" for row, cell in enumerate(cells)]
    (tmp_path / "history.csv").write_text("\n".join(["time," + ",".join(readings([1.0])), *rows, ""]))
    done = slugwatch("replay", write_site(tmp_path), tmp_path / "history.csv", "--out", tmp_path / "results.csv")
    assert 'line 3: column "north.t_out": "(1.5)" is not a bare number' in done.stderr and "all: 2." in done.stderr
    assert (tmp_path / "results.csv").read_text().count("bad_quality_t_out") == 3
