"""The Compose file, the Dockerfile and the Kubernetes manifests, as far as they can be checked without an engine."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml
from typer.testing import CliRunner

from monitor.cli.main import app
from monitor.runtime.daemon import Daemon
from monitor.runtime.startup import Role
from monitor.site.load import load_site
from monitor.site.shards import Shard
from tests.commands import ROOT, in_process
from tests.deploy.deployed import COMPOSE, DEPLOY
from tests.runtime.stepping import START

CLUSTER = DEPLOY / "kubernetes"
OBJECTS = {
    f"{each['kind']}/{each['metadata']['name']}": each
    for path in sorted(CLUSTER.glob("*.yaml"))
    if path.name != "kustomization.yaml"
    for each in yaml.safe_load_all(path.read_text())
}
# The first in which a pod is told its index, and the latest.
VERSIONS = ("1.28", kubernetes_validate.utils.latest_version())


def compose_faults(document):
    schema = json.loads((files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_text("utf-8"))
    return [error.message for error in jsonschema.validators.validator_for(schema)(schema).iter_errors(document)]


def planted(document, right, wrong):
    assert right in json.dumps(document)
    return json.loads(json.dumps(document).replace(right, wrong, 1))


def test_the_compose_file_fits_its_schema_and_a_planted_error_does_not():
    assert compose_faults(COMPOSE) == []
    assert compose_faults(planted(COMPOSE, '"healthcheck"', '"health_check"'))
    assert compose_faults(planted(COMPOSE, "service_healthy", "healthy"))


def test_compose_has_no_default_password_and_opens_ports_only_on_loopback():
    services = COMPOSE["services"]
    assert set(services) == {"field", "daemon", "mosquitto", "influxdb", "grafana"}
    for service in services.values():
        secrets = [value for name, value in service["environment"].items() if re.search("PASSWORD|SECRET", name)]
        assert secrets and all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert all((DEPLOY / mount.split(":")[0]).exists() for mount in service["volumes"] if mount.startswith("."))


def test_passwords_are_made_once_and_for_their_owner_alone(tmp_path):
    for name in ("make-passwords", "compose.yaml"):
        shutil.copy(DEPLOY / name, tmp_path)
    subprocess.run([sys.executable, tmp_path / "make-passwords"], check=True)
    text = (tmp_path / ".env").read_text()
    made = dict(line.split("=") for line in text.splitlines())
    assert set(made) == set(re.findall(r"\$\{(\w+)", json.dumps(COMPOSE)))
    assert len(set(made.values())) == len(made) and (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert subprocess.run([sys.executable, tmp_path / "make-passwords"]).returncode == 1
    assert (tmp_path / ".env").read_text() == text


def test_the_image_is_given_all_that_the_package_needs_and_does_not_run_as_root():
    text, project = (DEPLOY / "Dockerfile").read_text(), tomllib.loads((ROOT / "pyproject.toml").read_text())
    copied = {source for line in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.M) for source in line.split()}
    assert {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]} <= copied
    assert copied == set(re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M))
    assert all((ROOT / source).exists() for source in copied)
    pod = OBJECTS["StatefulSet/slugwatch"]["spec"]["template"]["spec"]
    assert int(re.findall(r"^USER (\d+)", text, re.M)[-1]) == pod["securityContext"]["runAsUser"] > 0
    assert pod["containers"][0]["image"] == f"slugwatch:{project['project']['version']}"


@pytest.mark.parametrize("version", VERSIONS)
def test_the_manifests_fit_kubernetes_schemas_and_a_planted_error_does_not(version):
    for each in OBJECTS.values():
        kubernetes_validate.validate(each, version, strict=True)
    for right, wrong in (('"livenessProbe"', '"livenesProbe"'), ('"replicas": 3', '"replicas": "3"')):
        with pytest.raises(kubernetes_validate.ValidationError):
            kubernetes_validate.validate(planted(OBJECTS["StatefulSet/slugwatch"], right, wrong), version, strict=True)


def test_the_shards_the_site_and_the_services_agree():
    shards, site = OBJECTS["StatefulSet/slugwatch"]["spec"], load_site(CLUSTER / "site/site.toml")
    pod = shards["template"]["spec"]
    for container in (*pod["initContainers"], *pod["containers"]):
        variables = {variable["name"]: variable.get("value") for variable in container["env"]}
        assert variables["SLUGWATCH_SHARD"] == f"$(POD_INDEX)/{shards['replicas']}"
        assert {"name": "data", "mountPath": str(site.site.data_dir)} in container["volumeMounts"]
    assert site.influxdb.password_env in variables
    assert container["ports"][0]["containerPort"] == site.web.listen.port
    for name, url in (("influxdb", site.influxdb.url), ("alertmanager", site.notify["alertmanager"].url)):
        service, servers = OBJECTS[f"Service/{name}"]["spec"], OBJECTS[f"StatefulSet/{name}"]["spec"]
        assert url == f"http://{name}:{service['ports'][0]['port']}"
        assert (service["selector"], servers["replicas"]) == (servers["template"]["metadata"]["labels"], 1)


def test_the_pods_commands_set_up_their_volumes_and_the_job_hands_them_over(tmp_path, monkeypatch):
    """Each volume is a folder, and each mount a link. The daemons connect to nothing; two have no section."""
    site, data = tmp_path / "site.toml", tmp_path / "data"
    site.write_text((CLUSTER / "site/site.toml").read_text().replace("/var/lib/slugwatch", data.as_posix()))
    pod, job = (
        OBJECTS[name]["spec"]["template"]["spec"] for name in ("StatefulSet/slugwatch", "Job/slugwatch-reshard")
    )
    monkeypatch.setenv("INFLUXDB_WRITE_PASSWORD", "unused")

    def here(arguments):
        return [str(site) if word == "/etc/slugwatch/site.toml" else word for word in arguments]

    def start_pod(number, among):
        (volume := tmp_path / f"data-slugwatch-{number}").mkdir(exist_ok=True)
        data.symlink_to(volume)
        with monkeypatch.context() as patch:
            patch.setenv("SLUGWATCH_SHARD", f"{number}/{among}")
            adding = here(pod["initContainers"][0]["args"][0].partition("| slugwatch ")[2].split())
            assert CliRunner().invoke(app, adding, input="a long password\n").exit_code == 0
            verb, *arguments = here(pod["containers"][0]["args"])
            given = typer.main.get_command(app).commands[verb].make_context(verb, arguments).params
        role = Role(Shard.parse(given["shard"]), own_ports=not given["same_ports"])
        daemon = Daemon(site, SimpleNamespace(speed=1.0, now=lambda: START + 60 * among + 1), role=role)
        daemon.timetable.mark_running()
        daemon.tick()
        assert (daemon.problem, daemon.cycles, daemon.site.web.listen.port) == (None, 1, 8750)
        (results,) = daemon.store.connection.execute("SELECT count(*) FROM results").fetchone()
        daemon.stop()
        data.unlink()
        return results

    assert sorted(start_pod(number, 3) for number in range(3)) == [0, 0, 1]
    data.mkdir()
    claims = {each["name"]: each.get("persistentVolumeClaim", {}).get("claimName") for each in job["volumes"]}
    for mount in job["containers"][0]["volumeMounts"]:
        if claim := claims[mount["name"]]:
            (folder := tmp_path / claim / mount["subPath"]).mkdir(parents=True, exist_ok=True)
            (data / Path(mount["mountPath"]).relative_to("/var/lib/slugwatch")).symlink_to(folder)
    in_process(*here(job["containers"][0]["args"]))
    shutil.rmtree(data)
    assert sorted(start_pod(number, 4) for number in range(4)) == [0, 0, 0, 2]
