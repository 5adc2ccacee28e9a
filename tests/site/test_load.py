import pytest

from monitor.site.load import SiteError, load_site
from tests.sample_lines import PIPE, make_site, section, write_site


def problems(folder, text):
    with pytest.raises(SiteError) as caught:
        make_site(folder, text)
    assert all(line.startswith(str(folder)) for line in caught.value.problems)
    return [line.partition("site.toml: ")[2] for line in caught.value.problems]


def test_every_error_comes_at_once_with_its_key_and_remedy(tmp_path):
    found = problems(
        tmp_path,
        """
        [site]
        timezone = "Europe/Kyyiv"
        cycle = 60
        [sources.scada]
        type = "opcua"
        url = "mqtt://127.0.0.1"
        [sections.north]
        lenght = "10 km"
        outer_diameter = "325 mm"
        soil_temperature = "10 kg"
        profile = "nowhere.csv"
        downstream = "nort"
        gas = { composition = { metane = 1.0 } }
        [sections.north.tags]
        p_in = { unit = "bar", source = "scda", address = "ns=2;s=A" }
        p_out = { unit = "barg", source = "scada", address = "PT102" }
        """,
    )
    expected = {
        "site.timezone": 'Did you mean "Europe/Kyiv"?',
        "site.cycle": "with a unit",
        "sources.scada.url": "opc.tcp://",
        "sections.north.lenght": 'Did you mean "length"?',
        "sections.north.length": "is missing",
        "sections.north.wall": "outer_diameter needs it",
        "sections.north.soil_temperature": "degC",
        "sections.north.profile": "nowhere.csv",
        "sections.north.downstream": 'Did you mean "north"?',
        "sections.north.gas.composition": 'Did you mean "methane"?',
        "sections.north.tags": "Add flow_in or flow_out",
        "sections.north.tags.p_in.unit": 'Write "barg" or "bara"',
        "sections.north.tags.p_in.source": 'Did you mean "scada"?',
        "sections.north.tags.p_out.address": "ns=2;s=PT101",
    }
    by_key = dict(line.split(": ", 1) for line in found)
    assert by_key.keys() == expected.keys()
    for key, remedy in expected.items():
        assert remedy in by_key[key]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "sections: is missing"),
        ("[sections]", "sections: is empty"),
        ("sections = 3", "must be a table"),
        ("length = 10 km", "not valid TOML"),
        (section(pipe=PIPE.replace("309 mm", "309 m")), 'inner_diameter: "309 m" is out of range'),
        (section(pipe=PIPE.replace("10 km", "100 km")), "the profile covers 10,000 m"),
        (section(pipe=PIPE.replace("0.6", "nan")), "relative_density"),
        (section(keys='downstream = "b"') + section("b", 'downstream = "north"'), "leads back"),
        (section(keys="branches = [{ at = '3 km', kind = 'inflow', flw = '1 kg/s' }]"), 'Did you mean "flow"?'),
        (section(keys="segments = [{ start = '3 km', end = '30 km', inner_diameter = '1 m' }]"), "passes the outlet"),
        (section(keys="", tags={"catcher_level": "%"}), "slug_catcher: is missing"),
        ('[influxdb]\nurl = "http://127.0.0.1"\n' + section(), "needs database or bucket"),
    ],
)
def test_a_wrong_site_is_refused_with_the_cause(tmp_path, text, expected):
    assert expected in "\n".join(problems(tmp_path, text))


@pytest.mark.parametrize("table", ["sources", "notify"])
@pytest.mark.parametrize("password", ["hunter2", "hunter2＃"])
def test_a_password_in_an_address_is_refused_and_not_repeated(tmp_path, table, password):
    (found,) = problems(tmp_path, f'[{table}.a]\ntype = "mqtt"\nurl = "mqtt://me:{password}@127.0.0.1"\n' + section())
    assert found.startswith(f"{table}.a.url: ") and "hunter2" not in found


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("0,1\n6000,2\n5000,3\n10000,1", "line 4: the chainage does not increase"), ("0,1", "fewer than two points")],
)
def test_a_wrong_profile_is_named_with_its_line(tmp_path, rows, expected):
    path = write_site(tmp_path)
    (tmp_path / "route.csv").write_text(f"chainage_m,elevation_m\n{rows}\n")
    with pytest.raises(SiteError, match=expected):
        load_site(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_site_saved_by_notepad_is_read(tmp_path, encoding):
    path = write_site(tmp_path)
    path.write_text('[site]\nname = "Північ"\n' + section(), encoding, newline="\r\n")
    assert load_site(path).site.name == "Північ"


def test_paths_count_from_the_site_file(tmp_path, monkeypatch):
    monkeypatch.chdir("/")
    assert make_site(tmp_path).site.data_dir == tmp_path / "data"
