"""The site file: a sound one loads in any encoding of Unicode, and any other names its faults."""

import re
from importlib.resources import files

from monitor.site.load import SiteError, load_site
from monitor.site.tags import list_tags
from tests.fuzz.driver import damaged, run
from tests.sample_lines import section, trunk_section, write_site

STARTER = (files("monitor.cli.setup") / "starter" / "site.toml").read_text("utf-8").replace("north-route", "route")
# With the examples that the starter has as comments.
FULL = re.sub(r"(?m)^# ?(\[[\w.]+\]|\[\[[\w.]+\]\]|\w+ += )", r"\1", STARTER)
VALUES = [
    *("0", "-1", "1e308", "nan", "inf", "true", "2026-12-21", "14:05:00", "[]", "[1]", '["a"]', "[[]]", "[{}]", "{}"),
    *("{ a = 1 }", '""', '" "', '"north"', '"."', '"/"', '"\\u0000"', '"0 m"', '"1e308 km"', '"1e-320 m"', '"-5 s"'),
    *('"http://["', '"a:b:c"', '"5 %"', "9" * 400, "9" * 5000, '"' + "x" * 5000 + '"', "[" * 2000),
]
VALUE = re.compile(r'(?<== )("[^"\n]*"|[\d.]+|\{[^{}\n]*\})')


def check(rng, folder):
    length = rng.randint(9600, 10_400)
    text = (section() + trunk_section()).replace('"10 km"', f'"{length} m"')
    path = write_site(folder)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
    path.write_bytes(f"# Північ\n{text}".replace("\n", rng.choice(["\n", "\r\n"])).encode(encoding))
    assert load_site(path).sections["north"].length == length

    text = rng.choice([text, STARTER, FULL])
    for _ in range(rng.randint(1, 3)):
        lines, spans = text.split("\n"), [found.span() for found in VALUE.finditer(text)] or [(0, 0)]
        (start, end), line = rng.choice(spans), rng.randrange(len(lines))
        text = rng.choice(
            [
                text[:start] + rng.choice(VALUES) + text[end:],
                text[: start + 1] + damaged(rng, text[start + 1 : end - 1]) + text[end - 1 :],
                "\n".join([*lines[:line], rng.choice(["", rng.choice(lines)]), *lines[line + 1 :]]),
                "\n".join(
                    [*lines[:line], f"{lines[line].partition('=')[0]}= {rng.choice(VALUES)}", *lines[line + 1 :]]
                ),
                damaged(rng, text),
            ]
        )
    path.write_text(text, "utf-8")
    try:
        list_tags(load_site(path))
    except SiteError as error:
        assert error.problems and all(problem.startswith(str(path)) for problem in error.problems)


if __name__ == "__main__":
    run(check)
