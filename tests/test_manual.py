"""The manual's examples work, its links lead somewhere, and it leaves no command out."""

import re
import shlex
import subprocess
import tomllib
from itertools import takewhile

import pytest
import tomlkit
import typer

from monitor.simulator.ports import free_port
from monitor.site.load import load_site
from tests.commands import ROOT, daemon, in_process, slugwatch
from tests.manual import PAGES, anchors, blocks, inline, shell_lines
from tests.sample_lines import section, write_site
from tests.servers import installed, wait_until
from tests.surface import commands, route_names

SOURCES = """
[sources.scada]
type = "opcua"
url = "opc.tcp://127.0.0.1:4840"
"""


def merged(base, changes):
    both = {key for key in base if isinstance(base[key], dict) and isinstance(changes.get(key), dict)}
    return base | changes | {key: merged(base[key], changes[key]) for key in both}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in inline(page, "link_open", "image"):
        address = link.attrs.get("href") or link.attrs["src"]
        if not address.startswith("http"):
            file, _, anchor = address.partition("#")
            target = (PAGES[page].parent / file).resolve() if file else PAGES[page]
            assert target.exists(), address
            assert not anchor or anchor in anchors(target.relative_to(ROOT).as_posix()), address


@pytest.mark.parametrize("page", PAGES)
def test_source_files_that_are_named_exist(page):
    named = (code.content for code in inline(page, "code_inline"))
    paths = [name for name in named if re.fullmatch(r"(monitor|connectors|tests)/[\w./-]+", name)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {link.attrs["href"] for link in inline("README.md", "link_open")} == {"README.md"}


@pytest.mark.parametrize("page", PAGES)
def test_each_command_that_is_shown_exists_and_takes_its_options(page):
    known = dict(commands())
    mentions = [code.content for code in inline(page, "code_inline")]
    for line in [*shell_lines(page), *mentions]:
        if not re.match(r"slugwatch [a-z]", line):
            continue
        words = shlex.split(line, comments=True)[1:]
        path = next((path for path in known if path == tuple(words[: len(path)])), None)
        assert path or any(group[: len(words)] == tuple(words) for group in known), line
        if path:
            flags = {flag for option in known[path].params for flag in option.opts + option.secondary_opts}
            assert set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(words))) <= flags | {"--help"}, line
        if path and line not in mentions:
            arguments = list(takewhile(lambda word: word not in ("|", "<", ">", "&"), words[len(path) :]))
            try:
                known[path].make_context("slugwatch", arguments)
            except typer.BadParameter as error:
                assert "does not exist" in str(error), line


def test_every_route_is_in_the_manual():
    text = PAGES["docs/interface.md"].read_text("utf-8")
    last_parts = {name.split()[2].removesuffix("/{record_id}").rpartition("/")[2] for name in route_names()}
    assert [part for part in last_parts if not re.search(f"/{part}`", text)] == []


def test_every_command_is_in_the_manual():
    text = " ".join(path.read_text("utf-8") for path in PAGES.values())
    assert [path for path, _ in commands() if not re.search(rf"[` ]{path[-1]}[` ]", text)] == []


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(block, id=f"{page}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, "toml"))
        if page not in ("docs/rules.md", "docs/networks.md")
    ],
)
def test_each_piece_of_a_site_file_is_valid_in_a_site(tmp_path, example):
    path = write_site(tmp_path, SOURCES + section() + section("trunk"))
    path.write_text(tomlkit.dumps(merged(tomllib.loads(path.read_text()), tomllib.loads(example))), "utf-8")
    (tmp_path / "north-route.csv").write_text((tmp_path / "route.csv").read_text())
    for name in re.findall(r'"([\w/.-]+\.(?:pem|der|crt|key))"', example):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert "north" in load_site(path).sections


def test_the_example_rule_passes_the_example_test(tmp_path):
    for name, block in zip(("rules.toml", "tests.toml"), blocks("docs/rules.md", "toml"), strict=True):
        (tmp_path / name).write_text(block, "utf-8")
    site = write_site(tmp_path, '[site]\nrules = ["rules.toml"]\n' + section())
    assert "a sag of 2 bar" in in_process("rules", "test", site, tmp_path / "tests.toml")


def test_the_example_samples_are_read(tmp_path):
    (tmp_path / "samples.csv").write_text(blocks("docs/planning.md", "csv")[0], "utf-8")
    assert "0.340" in in_process("samples", "import", write_site(tmp_path), tmp_path / "samples.csv")


def test_the_first_steps_lead_to_a_slug_alarm(tmp_path, mosquitto):
    installed("mosquitto_pub", "mosquitto-clients")
    page, port, site = "docs/first-steps.md", free_port(), tmp_path / "field/site.toml"
    init, check, calc, run, quiet, rise, listing, acknowledge = (
        shlex.split(line.replace("1883", str(mosquitto.port))) for line in shell_lines(page)
    )

    def said(command):
        return slugwatch(*command[1:], cwd=tmp_path).stdout

    said(init)
    (text,) = blocks(page, "toml")
    site.write_text(text.replace("1883", str(mosquitto.port)) + f'[web]\nlisten = "127.0.0.1:{port}"\n', "utf-8")
    assert "is valid" in said(check) and re.search(r"Liquid +8\d m³", said(calc))
    assert run == ["slugwatch", "run", "field/site.toml"]
    with daemon(site, port) as running:
        subprocess.run(quiet, check=True)
        with subprocess.Popen(rise) as publisher:
            wait_until(lambda: "slug_ejection" in running.alarms())
            publisher.terminate()
        assert re.search("slug_ejection +critical +unacknowledged", said(listing))
        said(acknowledge)
        assert running.alarms()["slug_ejection"]["acknowledged"]
