import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.site import units
from monitor.site.tags import list_tags
from tests.sample_lines import make_site, section


@pytest.mark.parametrize(
    "text",
    [
        "15 bara",
        "13.98675 barg",
        "1.5 MPa a",
        "1.5MPa(a)",
        "1398.675 kPag",
        "217.5566 psia",
        "202.8607 psig",
        "15.29574 kgf/cm² a",
        "14.26251 kgf/cm2 g",
        "15 bar abs",
        "1.5 МПа (абс.)",
        "14.26251 кгс/см² надл.",
    ],
)
def test_one_pressure_in_any_unit_is_one_pressure(text):
    assert units.parse_pressure(text).absolute(101_325) == pytest.approx(1.5e6, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("50 degF", units.TEMPERATURE, 283.15),
        ("50 °F", units.TEMPERATURE, 283.15),
        ("−5 °C", units.TEMPERATURE, 268.15),
        ("12 in", units.LENGTH, 0.3048),
        ("1 mi", units.LENGTH, 1609.344),
        ("1 bbl", units.VOLUME, 0.158987),
        ("15 m³", units.VOLUME, 15),
        ("62.428 lb/ft3", units.DENSITY, 1000),
        ("12.83 км", units.LENGTH, 12_830),
        ("740 кг/м³", units.DENSITY, 740),
        ("10 °С", units.TEMPERATURE, 283.15),
        ("2 min", units.DURATION, 120),
        ("180°", units.ANGLE, 3.141593),
    ],
)
def test_quantities_become_si(text, dimension, expected):
    assert units.parse(text, dimension) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("unit", "kilograms_a_second"),
    [
        ("'kg/s'", 1),
        ("'t/h'", 1 / 3.6),
        ("'m3/h'", 0.6 * 1.2041 / 3600),
        ("'1000 m3/d'", 0.6 * 1204.1 / 86_400),
        ("'million m3/d'", 0.6 * 1.2041e6 / 86_400),
        ("'Nm3/h'", 0.6 * 1.2923 / 3600),
        ("'тис. м3/год'", 0.6 * 1204.1 / 3600),
        ("'млн ст. м³/добу'", 0.6 * 1.2041e6 / 86_400),
        ("'нм3/год'", 0.6 * 1.2923 / 3600),
        ("'MMscfd'", 0.6 * 1.2226 * 28_316.8 / 86_400),
        ("'m3/h', standard_temperature = '15 degC'", 0.6 * 1.2250 / 3600),
    ],
)
def test_a_flow_is_counted_at_its_own_standard_conditions(tmp_path, unit, kilograms_a_second):
    site = make_site(tmp_path, section(tags={"flow_in": f"{{ unit = {unit} }}"}))
    assert list_tags(site)[-1].scale == pytest.approx(kilograms_a_second, rel=2e-4)


@pytest.mark.parametrize(
    ("parse", "text", "remedy"),
    [
        (units.parse_pressure, "15 bar", 'Write "barg" or "bara"'),
        (units.parse_pressure, "1.5 МПа", "gauge or absolute"),
        (units.parse_pressure, "15 атм (надл.)", "no unit of pressure"),
        (units.parse_pressure, "1.5 MPa", 'Write "MPa g" or "MPa a"'),
        (units.parse_pressure, "1,5 MPa a", "decimal point"),
        (units.parse_pressure, "15", "with a unit"),
        (units.parse_pressure, "1e999 bara", "too large"),
        (units.parse_flow, "200 000 m3/d", "none for thousands"),
        (units.parse_flow, "2 Mm3/d", "more than one way"),
        (units.parse_flow, "2 m3", "no unit of gas flow"),
    ],
)
def test_an_ambiguous_quantity_is_refused_with_a_remedy(parse, text, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse(text)


@given(st.text("0123456789 .,e-+*/^()°mkgsPabrC", max_size=20) | st.text(max_size=20))
def test_any_text_is_a_finite_quantity_or_a_refusal(text):
    for parse in (units.parse_pressure, units.parse_flow, lambda text: [units.parse(text, units.LENGTH)]):
        try:
            assert parse(f"1 {text}")[0] > 0
        except ValueError as error:
            assert str(error).endswith(".")


@pytest.mark.parametrize("parse", [units.parse_absolute_pressure, units.parse_flow])
def test_an_endless_unit_is_refused(parse):
    with pytest.raises(ValueError, match="is no unit of"):
        parse("1 " + "e" * 1_000_000 + "/h")
