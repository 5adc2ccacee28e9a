import pytest

from monitor.runtime.ingest.registry import SOURCE_TYPES
from monitor.site.cautions import cautions
from monitor.site.load import SiteError
from monitor.site.schema.source import SOURCE_SCHEMAS
from tests.sample_lines import make_site, section

OPCUA = 'type = "opcua"\nurl = "opc.tcp://127.0.0.1"\n'
MQTT = 'type = "mqtt"\nurl = "mqtt://127.0.0.1"\n'
SPARKPLUG = MQTT + 'payload = "sparkplug"\n'


@pytest.mark.parametrize(
    ("source", "tag", "problem"),
    [
        (OPCUA + 'security = "encrypt"', "", "s.certificate: is missing, and security needs it"),
        (OPCUA + 'certificate = "route.csv"', "", "s.key: is missing"),
        (OPCUA + "rebirth = true", "", 's.rebirth: serves only the type "mqtt"'),
        (MQTT + 'backup_url = "opc.tcp://127.0.0.1"', "", 's.backup_url: serves only the type "opcua"'),
        (MQTT + 'ca_file = "route.csv"', "", "Begin it with mqtts://"),
        (MQTT + 'version = "4"', "", "Use '3.1.1' or '5'"),
        (SPARKPLUG, 'source = "s", address = "g/n"', "path: is missing. Give the metric's name"),
        (SPARKPLUG, 'source = "s", address = "spBv1.0/g/NDATA/n", path = "t"', "is no Sparkplug address"),
        ('url = "mqtt://127.0.0.1"', "", "sources.s.type: is missing. Use 'opcua' or 'mqtt'."),
        ('type = "mqt"', "", "sources.s.type: \"mqt\" is not known. Use 'opcua' or 'mqtt'."),
        ("type = [1]", "", 'sources.s.type: "[1]" is not known'),
        ('type = "mqtt"', "", "sources.s.url: is missing"),
        ('type = "mqtt"\nurl = "broker"', "", 'sources.s.url: not a usable address. Write it like "mqtt://host:port"'),
        (MQTT + "[sources]\nt = 3", "", "sources.t: must be a table"),
        (MQTT + 'paylod = "plain"', "", 'sources.s.paylod: unknown key. Did you mean "payload"?'),
        (MQTT + 'password_env = "A"', "", "sources.s.username: is missing, and password_env needs it"),
        (MQTT, 'source = "s", address = "north/#"', 't_in.address: "north/#" has a wildcard'),
        (OPCUA, 'source = "s", address = "i=1", path = "a"', "t_in.path: only an MQTT payload has a path"),
        (MQTT, "scale = 0", "scale: is zero"),
        (MQTT, "valid_range = [5, 1]", "the lower first"),
        (MQTT, "sentinels = -9999", "must be a list"),
        (MQTT, "rollover = 100", "rollover: unknown key"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_with_its_remedy(tmp_path, source, tag, problem):
    t_in = f'{{ unit = "degC"{", " * bool(tag)}{tag} }}'
    with pytest.raises(SiteError) as error:
        make_site(tmp_path, f"[sources.s]\n{source}\n" + section(tags={"t_in": t_in}))
    assert problem in str(error.value)


def test_every_type_of_source_has_a_schema_and_a_connector():
    assert SOURCE_SCHEMAS.keys() == SOURCE_TYPES.keys() >= {"opcua", "mqtt"}


@pytest.mark.parametrize(
    ("url", "noted"), [("mqtt://broker.test", True), ("mqtts://broker.test", False), ("mqtt://localhost", False)]
)
def test_a_link_that_crosses_the_network_in_clear_is_noted(tmp_path, url, noted):
    site = make_site(tmp_path, f'[sources.s]\ntype = "mqtt"\nurl = "{url}"\nversion = 5\n' + section())
    assert any("not secured" in caution for caution in cautions(site)) is noted
