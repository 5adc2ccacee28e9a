"""Defines the commands `network pipe`, `locate` and `nomogram`, which need no network file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.networks.options import Catalogue, parse_option, percent, pipe_sizes
from monitor.cli.networks.output import figure, kpa, m3h, print_answer
from monitor.cli.terminal import AsJson, option, remark

if TYPE_CHECKING:
    from monitor.networks.model import Network

Length = Annotated[str, option('Like "250 m".')]
Inlet = Annotated[str, option('The inlet pressure, like "3 kPa g".')]
Material = Annotated[str, option("steel or pe.", "M")]
Size = Annotated[str | None, option("Outer diameter by wall in mm, like 110x6.3.", "DxW")]
Bore = Annotated[str | None, option('Instead of a size, like "100 mm".')]
Roughness = Annotated[str | None, option("Default: 0.1 mm for steel, 0.02 mm for polyethylene.")]
Rise = Annotated[str, option("The outlet's height over the inlet.")]
Law = Annotated[str, option("code, colebrook, altshul, nikuradse or ksenych.", "LAW")]
Density = Annotated[str, option("Of the gas, at 0 °C and 101.325 kPa.")]
Temperature = Annotated[str, option("Of the gas.")]


def _pipe(p_in: str, rise: str, friction: str, density: str, temperature: str, **pipe: Any) -> "Network":
    from monitor.networks.design.one_pipe import one_pipe
    from monitor.networks.files import keys

    settings = {"friction": friction, "normal_density": density, "temperature": temperature}
    stated = {key: value for key, value in pipe.items() if value is not None}
    for table, values in (("network", settings), ("pipes", stated)):
        for key, value in values.items():
            parse_option(f"--{key.replace('_', '-')}", keys.KEYS[table][key], value)
    parse_option("--p-in", keys.pressure, p_in)
    parse_option("--rise", keys.KEYS["nodes"]["elevation"], rise)
    if ("size" in stated) == ("bore" in stated):
        raise typer.BadParameter('give either --size 110x6.3 or --bore "100 mm".')
    return one_pipe(stated, p_in, rise, settings)


def pipe(
    length: Length,
    p_in: Inlet,
    flow: Annotated[str | None, option('Like "100 m3/h", to find the loss.')] = None,
    p_out: Annotated[str | None, option("The outlet pressure, to find the capacity.")] = None,
    material: Material = "steel",
    size: Size = None,
    bore: Bore = None,
    roughness: Roughness = None,
    years: Annotated[int, typer.Option(help="The age of a steel pipe.", min=0, max=150, metavar="N")] = 0,
    taps: Annotated[int | None, option("Taps along it.", "N")] = None,
    fittings: Annotated[str | None, option('Like "2 elbow, 5 saddle_run".', "LIST")] = None,
    fittings_per_km: Annotated[float | None, option("Where only their number is known.", "N")] = None,
    rise: Rise = "0 m",
    friction: Law = "code",
    normal_density: Density = "0.73 kg/m3",
    temperature: Temperature = "10 degC",
    as_json: AsJson = False,
) -> None:
    """Compute one pipe's loss or capacity, also in steel and in polyethylene."""
    from monitor.networks.design import ageing, materials, one_pipe
    from monitor.networks.files import keys
    from monitor.networks.model import MATERIALS, NetworkError
    from monitor.networks.solver import results

    if (flow is None) == (p_out is None):
        raise typer.BadParameter("give either --flow or --p-out.")
    shape = {"length": length, "material": material, "size": size, "bore": bore, "roughness": roughness}
    extras = {"taps": taps, "fittings": fittings, "fittings_per_km": fittings_per_km}
    network = ageing.aged(_pipe(p_in, rise, friction, normal_density, temperature, **shape, **extras), years)
    if flow is None:
        outlet = parse_option("--p-out", keys.pressure, p_out).absolute(network.nodes.atmosphere[one_pipe.OUTLET])
        mass_flow = one_pipe.pipe_capacity(network, outlet)
    else:
        mass_flow = network.gas.mass_flow(parse_option("--flow", keys.flow, flow))
    solution = results.solve(network := one_pipe.carrying(network, mass_flow))
    result: dict[str, Any] = {
        "mass_flow_kg_s": mass_flow,
        "p_out_gauge_pa": float(solution.gauge[one_pipe.OUTLET]),
        "friction_loss_pa": float(solution.friction_loss[0]),
        "velocity_m_s": float(solution.velocity[0]),
        "reynolds": float(solution.reynolds[0]),
        "saving": None,
        "notes": results.notes(solution),
    }
    rows = [
        ("Flow" if flow else "Capacity", m3h(network, mass_flow)),
        ("Outlet pressure", kpa(result["p_out_gauge_pa"])),
        ("Loss to friction", f"{figure(result['friction_loss_pa'], 4)} Pa"),
        ("Velocity", f"{figure(result['velocity_m_s'])} m/s, Re {figure(result['reynolds'])}"),
    ]
    for name, code in MATERIALS.items():
        try:
            other = results.solve(materials.made_of(network, code))
            result[name] = {"friction_loss_pa": float(other.friction_loss[0]), "power_w": float(other.power[0])}
            words = f"{figure(other.friction_loss[0], 4)} Pa, {figure(other.power[0])} W"
        except NetworkError:
            result[name], words = None, "can't be carried"
        rows.append(("In new steel" if name == "steel" else "In polyethylene", words))
    if result["steel"] and result["pe"] and result["steel"]["power_w"]:
        result["saving"] = 1 - result["pe"]["power_w"] / result["steel"]["power_w"]
        rows.append(("Polyethylene saves", f"{100 * result['saving']:.1f} % at the same bore"))
    print_answer(network, result, as_json, rows)


def locate(
    length: Length,
    p_in: Inlet,
    p_out: Annotated[str, option("The outlet pressure.")],
    flow_in: Annotated[str, option("The flow at the inlet.")],
    flow_out: Annotated[str, option("The flow at the outlet.")],
    material: Material = "steel",
    size: Size = None,
    bore: Bore = None,
    roughness: Roughness = None,
    pressure_accuracy: Annotated[str, option("Of each pressure.")] = "5 Pa",
    flow_accuracy: Annotated[str, option("Of each flow.", "PERCENT")] = "1 %",
    friction_accuracy: Annotated[str, option("Of the pipe's resistance.", "PERCENT")] = "5 %",
    rise: Rise = "0 m",
    friction: Law = "code",
    normal_density: Density = "0.73 kg/m3",
    temperature: Temperature = "10 degC",
    as_json: AsJson = False,
) -> None:
    """Find the place and size of a tap or a leak on one pipe."""
    from monitor.networks.design import one_pipe
    from monitor.networks.files import keys
    from monitor.networks.model import json_number
    from monitor.site.units import PRESSURE

    shape = {"length": length, "material": material, "size": size, "bore": bore, "roughness": roughness}
    network = _pipe(p_in, rise, friction, normal_density, temperature, **shape)
    tap = one_pipe.locate_tap(
        network,
        parse_option("--p-out", keys.pressure, p_out).absolute(network.nodes.atmosphere[one_pipe.OUTLET]),
        network.gas.mass_flow(parse_option("--flow-in", keys.flow, flow_in)),
        network.gas.mass_flow(parse_option("--flow-out", keys.flow, flow_out)),
        parse_option("--pressure-accuracy", keys.measure(PRESSURE, "0 Pa", "1 MPa"), pressure_accuracy),
        percent("--flow-accuracy", flow_accuracy),
        percent("--friction-accuracy", friction_accuracy),
    )
    names = ("mass_flow_kg_s", "mass_flow_error_kg_s", "chainage_m", "chainage_low_m", "chainage_high_m")
    result = {"status": tap.status, **dict(zip(names, map(json_number, tap[1:]), strict=True))}
    place = {
        "located": f"{tap.chainage:,.0f} m from the inlet ({tap.chainage_low:,.0f} to {tap.chainage_high:,.0f} m)",
        "no_tap": "none: the meters agree within their accuracy",
        "inconsistent": "no one tap explains these readings. Check the meters, the bore and the roughness",
    }[tap.status]
    if tap.chainage_high - tap.chainage_low > 0.8 * network.links.length[0]:
        place += "; these instruments can't tell places apart"
    rows = [("Gas missing", f"{m3h(network, tap.flow)} ± {m3h(network, tap.flow_error)}"), ("Place", place)]
    print_answer(network, result, as_json, rows)


def nomogram(
    out: Annotated[Path, typer.Argument(metavar="FILE", help="A .pdf, .svg or .png.")],
    material: Material = "pe",
    pressure: Annotated[str, option("low or medium.", "LEVEL")] = "low",
    catalogue: Catalogue = None,
    friction: Law = "code",
    normal_density: Density = "0.73 kg/m3",
    temperature: Temperature = "10 degC",
) -> None:
    """Draw a printable chart of flow against pressure loss, for every size."""
    from monitor.networks.design import nomogram as chart
    from monitor.networks.files import keys
    from monitor.networks.files.save import write_file
    from monitor.networks.model import natural_gas

    file_format = parse_option("FILE", keys.choice({f".{name}": name for name in ("pdf", "svg", "png")}), out.suffix)
    level = parse_option("--pressure", keys.choice({"low": "low", "medium": "medium"}), pressure)
    code, settings = parse_option("--material", keys.material, material), keys.KEYS["network"]
    # One line for each outer diameter: that of its thinnest wall.
    by_bore = sorted(pipe_sizes(catalogue), key=lambda size: size.bore)
    sizes = list({round(size.outer, 5): size for size in by_bore if size.material == code}.values())
    if not sizes:
        raise typer.BadParameter("the catalogue has no such pipes.", param_hint="--material")
    gas = natural_gas(parse_option("--normal-density", settings["normal_density"], normal_density))
    law = parse_option("--friction", keys.law, friction)
    kelvin = parse_option("--temperature", settings["temperature"], temperature)
    write_file(out, chart.nomogram(gas, sizes, law, kelvin, level, file_format))
    remark(f"Wrote {out}.")
