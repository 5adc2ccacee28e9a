import json
import shlex

import pytest
from typer.testing import CliRunner

from monitor.cli.networks.solve import app
from tests.commands import slugwatch, slugwatch_json
from tests.networks.towns import TOWN, frame, small_net

PIPE = '--length "100 m" --bore "100 mm" --temperature "0 degC"'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("example town.toml")
    return tmp_path


def run(command, status=0):
    done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def answer(command):
    return json.loads(run(f"{command} --json"))


def test_solve_prints_the_public_names_and_bad_input_exits_with_2(folder):
    result = slugwatch_json("network", "solve", TOWN, "--friction", "colebrook")
    assert (result["nodes"][0]["id"], result["nodes"][0]["pressure_gauge_pa"]) == ("station", pytest.approx(300_000))
    assert {"id", "mass_flow_kg_s", "velocity_m_s"} <= result["pipes"][0].keys()
    assert (result["friction"], result["violations"]) == ("colebrook", [])
    (folder / "town.toml").write_text(TOWN.read_text().replace('"45 m3/h"', '"4500 m3/h"'))
    failed = slugwatch("network", "solve", "town.toml", "--json", status=2, cwd=folder)
    assert not failed.stdout and failed.stderr.startswith('town.toml: The demand can\'t be carried: node "bakery"')


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve town.toml --map map.svg --colour velocity --out results.geojson", "none is broken"),
        ("capacity town.toml", 'node "river-2"'),
        ("size town.toml --material pe --two-diameters", ", then"),
        ("reline town.toml --pipe p6 --pipe p7", 'raise regulator "governor"'),
        ("compare town.toml", "kWh a year"),
        ('age town.toml --years 6 --growth "2 %" --taps 2 --pipe p7', 'node "river-2" is under its minimum'),
        ('connect town.toml mill --flow "90 m3/h"', "Can be connected  no"),
        (f'pipe {PIPE} --p-in "3 kPa g" --p-out "2 kPa g" --years 20 --taps 3', "Capacity"),
        (
            f'locate {PIPE} --p-in "3 kPa g" --p-out "2.8 kPa g" --flow-in "150 Nm3/h" --flow-out "100 Nm3/h"',
            "m from the",
        ),
    ],
)
def test_every_command_speaks_and_has_json(command, words):
    assert words in run(command)
    assert answer(command)["friction"] == "code"


def test_one_pipe_loses_the_codes_figure():
    result = answer(f'pipe {PIPE} --p-in "130 Pa g" --flow "100 Nm3/h"')
    assert result["friction_loss_pa"] == pytest.approx(124.4, rel=0.01)


def test_a_design_from_a_catalogue_is_written_and_solves_within_its_limits(folder):
    (folder / "prices.csv").write_text("material,size,price\npe,63x5.8,5\npe,160x14.6,30\nsteel,108x4,12\n")
    sized = answer("size town.toml --material any --two-diameters --catalogue prices.csv --out new.toml")
    assert {row["size"] for row in sized["pipes"]} == {"63x5.8", "160x14.6", "108x4"}
    run("convert new.toml new.xlsx")
    assert answer("solve new.xlsx")["violations"] == []


def test_a_design_keeps_its_limits_with_the_gas_that_its_file_has(folder):
    # The fluid is ideal, and its pipes differ in temperature; our file can say neither.
    pipes = {5: [7, 3, 3.0, 0.1, 0.1], 6: [3, 12, 0.01, 0.1, 0.1]}
    small_net(
        folder,
        junction=frame(["tfluid_k"], {7: [273.15], 3: [273.15], 12: [313.15]}),
        pipe=frame(["from_junction", "to_junction", "length_km", "diameter_m", "k_mm"], pipes),
    )
    sized = answer('size net.json --two-diameters --min-pressure "1.8 kPa g" --out new.toml')
    assert "natural gas" in sized["notes"][0] and sized["lowest_margin_pa"] < 5
    assert answer("solve new.toml")["violations"] == []
    assert "natural gas" in run("convert net.json net.toml")
    assert "natural gas" not in run("convert new.toml again.toml")


@pytest.mark.parametrize("command", ["age shut.toml --years 1", "compare shut.toml", "reline shut.toml"])
def test_a_study_names_the_nodes_that_it_leaves_out(folder, command):
    (folder / "shut.toml").write_text(TOWN.read_text().replace("open = true", "open = false"))
    assert 'no pressure: node "valve-east", "meadow-1"' in run(command)


def test_a_pipe_without_a_material_is_said_to_be_taken_as_steel(folder):
    (folder / "town.toml").write_text(TOWN.read_text().replace('material = "steel"', 'roughness = "0.1 mm"', 1))
    assert 'Pipe "p1": the file names no material' in run("reline town.toml")


def test_taps_are_found_in_a_table_of_readings(folder):
    (folder / "true.toml").write_text(TOWN.read_text().replace('"217 m", demand = "8', '"217 m", demand = "28'))
    true = answer("solve true.toml")
    rows = [f"pressure,{n['id']},{n['pressure_gauge_pa']:.1f},Pa g,5 Pa" for n in true["nodes"][6::3]]
    flow = 3600 * true["feeds"][0]["mass_flow_kg_s"]
    rows += [f"feed_flow,station,{flow:.1f},kg/h,0.5 %", "consumption,,598,m3/h,0.5 %"]
    (folder / "readings.csv").write_text("\n".join(["kind,node,value,unit,accuracy", *rows]))
    assert "a tap or a leak" in run("taps town.toml readings.csv")
    result = answer("taps town.toml readings.csv")
    assert "hill-1" in result["candidates"][0]["nodes"]
    assert result["unaccounted_kg_s"] == pytest.approx(20 * 0.68 / 3600, rel=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("row", ["pressure,mill,1e308,kPa g", "feed_flow,station,1e308,t/s"])
def test_a_reading_too_large_to_convert_counts_as_missing(folder, row):
    (folder / "readings.csv").write_text(f"kind,node,value,unit\npressure,hill-1,2.7,kPa g\n{row}\n")
    assert answer("taps town.toml readings.csv")["status"] == "readings_missing"


def test_a_nomogram_is_a_page_to_print(folder):
    run("nomogram chart.pdf --material steel --pressure medium")
    assert (folder / "chart.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("example town.toml", "there already"),
        ("size town.toml --out town.toml", "would be overwritten"),
        ("solve town.toml --friction colebrok", 'Did you mean "colebrook"'),
        ("solve town.toml --map town.toml", "a map is SVG"),
        (f'pipe {PIPE} --p-in "3 kPa" --flow "1 m3/h"', "gauge or absolute"),
    ],
)
def test_a_bad_option_says_what_to_do_and_loses_nothing(folder, command, words):
    assert words in " ".join(run(command, 2).replace("│", "").split())
    assert (folder / "town.toml").read_text() == TOWN.read_text()
