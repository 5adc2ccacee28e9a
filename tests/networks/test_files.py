import csv
import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

from monitor.networks.files.keys import key_and_unit
from monitor.networks.files.load import load_network
from monitor.networks.files.save import save_network, save_results
from monitor.networks.maps import geometry, svg_map
from monitor.networks.model import NetworkError
from monitor.networks.solver.losses import count_fittings
from monitor.networks.solver.results import report, solve
from tests.networks.towns import TOWN, build, line, pipe, random_town

HOSTILE = ["=1+1", "@SUM(A1)", "-2+3", '<script>"&', "Вулиця 1, кв. 2"]
NODES = "id,demand (m3/h),feed (kPa g)\na,,3\nb,100,\n"


def hostile_network():
    nodes = [{"id": "a", "feed": "3 kPa g"}] + [{"id": name, "demand": "1 m3/h"} for name in HOSTILE]
    return build({"name": HOSTILE[3]}, nodes=nodes, pipes=[pipe("a", name, id=name) for name in HOSTILE])


@pytest.mark.parametrize("suffix", [".toml", ".xlsx", ".geojson", ""])
@pytest.mark.parametrize("seed", range(4))
def test_a_network_is_the_same_in_every_kind_of_file(tmp_path, suffix, seed):
    network, path = build(**random_town(seed)), tmp_path / f"town{suffix}"
    save_network(network, path)
    read = load_network(path)
    assert list(read.links.id) == list(network.links.id)
    assert read.nodes.x == pytest.approx(network.nodes.x)
    assert solve(read).margin == pytest.approx(solve(network).margin, abs=0.01)


@pytest.mark.parametrize(
    "pipes",
    [
        "id,from,to,length_m,material,bore_mm\np,a,b,120.5,steel,100",
        "Pipes of the east\n\nID;From;To;Length [km];Material;Size\np;a;b;0,1205;Сталь;108×4",
        "id,from,to,length,material,bore\n,,,ft,,in\np,a,b,395.3412,steel,3.93701",
        "id\tfrom\tto\tlength\tmaterial\tbore\towner\np\ta\tb\t120.5 m\tsteel\t10 cm\tcity",
    ],
)
def test_a_table_may_give_its_units_in_any_usual_way(tmp_path, pipes):
    (tmp_path / "n.csv").write_text(NODES)
    (tmp_path / "p.csv").write_text(pipes, encoding="utf-8")
    (tmp_path / "town.toml").write_text('nodes = "n.csv"\npipes = "p.csv"')
    network = load_network(tmp_path / "town.toml")
    assert (network.links.length[0], network.links.bore[0]) == pytest.approx((120.5, 0.1), rel=1e-5)
    assert ("owner" in pipes) == ("owner" in "".join(network.notes))


@pytest.mark.parametrize(
    ("pipes", "words"),
    [
        ("id,from,to,length,material,bore_mm\np,a,b,120,pe,100", 'line 2: pipe "p": length: .*with a unit'),
        ("id,from,to,length_m,material,bore_mm,roughnes_mm\np,a,b,1,pe,100,2", 'Did you mean "roughness"'),
        ("id,from,to,length_m,material,bore_mm\np,a,b,long,pe,100", 'line 2: column "length_m"'),
    ],
)
def test_a_fault_in_a_table_is_named(tmp_path, pipes, words):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "pipes.csv").write_text(pipes)
    with pytest.raises(NetworkError, match=words):
        load_network(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('id = "p2"', 'id = "p1"', r'pipes\[2\] "p1": id: is repeated from pipes\[1\]'),
        ('to = "bakery"', 'to = "bakry"', 'no node "bakry". Did you mean "bakery"'),
        ('size = "32x3"', 'bore = "0 mm"', '"p2": bore: "0 mm" is out of range'),
        ('size = "32x3"', 'size = "32x16"', '"p2": size: .* leaves no bore'),
        ('to = "bakery"', 'to = "dairy"', 'island without a feed: node "bakery"'),
        ('to = "bakery"', 'to = "tee"', '"p2": to: is the node that it starts from'),
        ('"300 kPa g"', '"300 kPa"', '"station": feed: .* gauge or absolute'),
        ('"3 kPa g"', '"3 kPa a"', '"governor": outlet: is not above the atmosphere'),
        ("valves =", "compressors =", "compressors: this element is not modelled"),
        ("2 elbow", "2 elbo", 'Did you mean "elbow"'),
        ("year = 2026", "", '"p1": laid: needs the network\'s year'),
        ("fittings_per_km = 30", "fittings_per_km = 2", "count one by one"),
        ("open = true", "opened = true", 'opened: unknown key. Did you mean "open"'),
    ],
)
def test_a_fault_in_our_file_is_named_with_its_element(tmp_path, old, new, words):
    (tmp_path / "town.toml").write_text(TOWN.read_text().replace(old, new))
    with pytest.raises(NetworkError, match=f"town.toml: .*{words}"):
        load_network(tmp_path / "town.toml")


def test_geojson_takes_ends_and_lengths_from_the_drawing(tmp_path):
    def feature(shape, coordinates, **properties):
        return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}

    features = [
        feature("Point", [24.0, 60.0], id=1, feed="3 kPa g"),
        feature("Point", [24.002, 60.001, 80], id=2, demand_m3_h=10, feed=None),
        feature(
            "MultiLineString",
            [[[24, 60], [24.002, 60], [24.002, 60.001]]],
            id="p",
            size="63x3.6",
            material="PE",
            taps="3",
        ),
    ]
    path = tmp_path / "town.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    network = load_network(path)
    assert network.links.length[0] == pytest.approx(2 * 111.2, rel=0.001)
    assert network.links.saddles[0] == 3
    assert np.diff(geometry(network).links[0], axis=0) == pytest.approx(111.2 * np.eye(2), abs=0.1)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [*features, feature("Polygon", [])]}))
    with pytest.raises(NetworkError, match=r"feature 4: a Polygon .* is not modelled"):
        load_network(path)


def test_users_text_never_becomes_a_formula(tmp_path):
    network = hostile_network()
    for name in ("results.csv", "results.xlsx"):
        save_results(network, report(solve(network)), tmp_path / name)
    save_network(network, tmp_path / "network.xlsx")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["id"] for row in csv.DictReader(file)][1:6] == ["'=1+1", "'@SUM(A1)", "'-2+3", *HOSTILE[3:]]
    for name in ("results.xlsx", "network.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(tmp_path / name) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if cell.value in HOSTILE} == {"s"}
    save_network(network, tmp_path / "tables")
    assert "'=1+1" in (tmp_path / "tables" / "nodes.csv").read_text("utf-8")
    for name in ("network.xlsx", "tables"):
        assert list(load_network(tmp_path / name).nodes.id[1:]) == HOSTILE


@pytest.mark.parametrize("name", ["town.xlsx", "tables"])
def test_a_table_of_other_elements_is_refused_and_one_of_remarks_is_noted(tmp_path, name):
    def add(title, *rows):
        if path.is_dir():
            (path / f"{title}.csv").write_text("\n".join(map(",".join, rows)))
            return
        book = openpyxl.load_workbook(path)
        for row in rows:
            (book[title] if title in book else book.create_sheet(title)).append(row)
        book.save(path)

    save_network(load_network(TOWN), path := tmp_path / name)
    add("Read me", ["Surveyed in May"])
    (note,) = load_network(path).notes
    assert "read me" in note.lower()
    add("compressors", ["ID", "from", "to"], ["c1", "tee", "dairy"])
    with pytest.raises(NetworkError, match=r"compressors.*this element is not modelled"):
        load_network(path)


def test_tables_are_not_written_beside_those_of_another_network(tmp_path):
    (tmp_path / "Valves.csv").write_text("id,from,to\n")
    with pytest.raises(NetworkError, match="tables already"):
        save_network(load_network(TOWN), tmp_path)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_map_keeps_text_as_text_and_needs_nothing_from_outside():
    solution = solve(hostile_network())
    drawn = svg_map(solution.network, solution.pressure)
    elements = list(ElementTree.fromstring(drawn).iter())
    assert set(HOSTILE) <= {element.text for element in elements}
    assert "<script" not in drawn and "href" not in drawn and "url(" not in drawn


def test_a_pipe_has_the_colour_that_the_legend_gives_its_value():
    solution, svg = solve(load_network(TOWN)), "{http://www.w3.org/2000/svg}"
    root = ElementTree.fromstring(svg_map(solution.network, solution.pressure, solution.velocity))
    rows = [(row[0].get("stroke"), row[-1].text or "") for row in root.iter(f"{svg}g") if len(row) == 2]
    legend = {colour: [float(edge) for edge in words.split(" to ")] for colour, words in rows if " to " in words}
    for drawn, speed in zip(list(root.iter(f"{svg}polyline"))[:30], np.abs(solution.velocity), strict=False):
        assert legend[drawn.get("stroke")][0] <= speed <= legend[drawn.get("stroke")][1]


def test_a_network_without_coordinates_is_laid_out_and_a_gap_in_them_is_filled():
    network = load_network(TOWN)
    drawn = geometry(network.with_nodes(x=np.full(31, np.nan)))
    assert drawn.schematic and len(np.unique(drawn.nodes, axis=0)) == 31
    x = np.where(network.nodes.id == "hill-2", np.nan, network.nodes.x)
    assert geometry(network.with_nodes(x=x)).nodes[network.node("hill-2")] == pytest.approx([580, 660])
    assert geometry(line("1 m3/h")).schematic


def test_a_forgotten_height_is_noted(tmp_path):
    assert load_network(TOWN).notes == ()
    (tmp_path / "town.toml").write_text(TOWN.read_text().replace(' elevation = "231 m",', ""))
    (note,) = load_network(tmp_path / "town.toml").notes
    assert 'Node "hill-3" has no elevation' in note and "196 m" in note


@pytest.mark.parametrize("heading", ["LENGTH (KM)", "length（km）", "length, км"])
def test_a_heading_and_a_name_may_be_typed_in_other_ways(tmp_path, heading):
    (tmp_path / "nodes.csv").write_text("id,feed (kPa g)\na,3\nГаи\u0306,\n", "utf-8")
    (tmp_path / "pipes.csv").write_text(f'id,from,to,"{heading}",material,size\np,a,Гай,0.25,pe,63x3.6\n', "utf-8")
    assert load_network(tmp_path).links.length.tolist() == [250]


def test_a_row_of_totals_is_no_node(tmp_path):
    (tmp_path / "nodes.csv").write_text("id,feed (kPa g),demand (m3/h)\na,3,\nb,,5\nTotal,3,5\n")
    (tmp_path / "pipes.csv").write_text("id,from,to,length_m,material,size\np,a,b,10,pe,63x3.6\n")
    with pytest.raises(NetworkError, match='Node "Total" feeds only itself'):
        load_network(tmp_path)


def test_a_long_run_of_spaces_holds_up_no_heading_and_no_list_of_fittings():
    spaces = " " * 1_000_000
    assert key_and_unit(f"length{spaces}of\nit", "pipes") == (None, "")
    assert count_fittings(f"{spaces}2{spaces}saddle_run{spaces}") == (0, 2)
    for text in (f"2{spaces}!", f"2 elbow{spaces}!"):
        with pytest.raises(ValueError, match="no list of fittings"):
            count_fittings(text)
