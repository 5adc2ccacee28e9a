import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.services.arguments import RequestError
from tests.commands import in_process, slugwatch
from tests.reports.field import steady_line
from tests.reports.reading import word_text
from tests.sample_lines import section


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return steady_line(tmp_path_factory.mktemp("line"), '[site]\ncycle = "1 h"\nlanguage = "uk"\n' + section())


def test_an_imported_history_is_reported_up_to_its_end_in_the_sites_language(line, tmp_path):
    done = slugwatch("report", line, "--section", "north", "--out", "r.docx", cwd=tmp_path)
    assert done.stdout == "r.docx\n" and "the results end at 2025-11-30T23:00:00Z" in done.stderr
    assert "У лінії близько" in word_text(SimpleNamespace(content=(tmp_path / "r.docx").read_bytes()))


def test_several_formats_go_to_a_folder(line, tmp_path):
    period = ("--since", "2025-11-28", "--until", "2025-11-29")
    printed = in_process("report", line, *period, "--format", "xlsx,CSV", "--out", f"{tmp_path}/new/", "--json")
    written = [Path(name) for name in json.loads(printed)["files"]]
    assert [path.name for path in written] == [f"Slugwatch_2025-11-28_2025-11-29.{end}" for end in ("xlsx", "zip")]
    assert sorted((tmp_path / "new").iterdir()) == written


def test_a_report_can_be_piped(line):
    assert in_process("report", line, "--out", "-").startswith("<!doctype html>")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "site.toml"], r"end the name of a file with \.html or \.docx"),
        (["--out", "r.csv"], "in one ZIP"),
        (["--out", "r.html", "--format", "docx"], r"with \.docx, or"),
        (["--out", "r.html", "--format", "html", "--format", "docx"], "need a folder"),
        (["--out", "nowhere/r.zip"], "cannot write nowhere/r.zip"),
        (["--format", "doc"], 'no "doc".*docx'),
    ],
)
def test_a_bad_place_or_format_is_refused_and_nothing_is_written(line, options, words, monkeypatch):
    monkeypatch.chdir(line.parent)
    before = {path: path.read_bytes() for path in line.parent.glob("*.*")}
    with pytest.raises(RequestError, match=words):
        in_process("report", line, *options)
    assert {path: path.read_bytes() for path in line.parent.glob("*.*")} == before
