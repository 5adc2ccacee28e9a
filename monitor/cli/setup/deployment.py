"""Holds commands that help to deploy."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.simulation.demo_field import demo_field
from monitor.cli.terminal import AsJson, print_json

app = typer.Typer()
app.command()(demo_field)


@app.command()
def dashboards(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.", file_okay=False)],
    replace: Annotated[bool, typer.Option("--replace", help="Write over files that differ.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write Grafana's dashboards, and the files that provision them and their data source."""
    from monitor.web.grafana.dashboards import provisioning_files

    files = {folder / name: text.encode() for name, text in provisioning_files().items()}
    differing = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
    if differing and not replace:
        raise typer.BadParameter(
            f"{differing[0]} is there, and differs. Nothing was written; add --replace.", param_hint="DIR"
        )
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    print_json({"files": list(map(str, files))}) if as_json else print(*files, sep="\n")
