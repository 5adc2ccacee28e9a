"""Guesses at mistakes in a section's tags, from one reading of each.

Each guess is a small change to the tags, and is offered only if it makes sense of readings that make little.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import product

from monitor.lines import status
from monitor.lines.model.build import build_model
from monitor.lines.steady_state import SteadyState, analyse_steady
from monitor.physics.constants import ZERO_CELSIUS
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, list_tags, tag_owner

Values = Mapping[str, float]  # by role, in SI

# A badly fouled line is at the lower end; meters' errors reach the upper.
BELIEVABLE = (0.2, 1.25)
USUAL = (0.8, 1.1)
GAS_TEMPERATURES = (ZERO_CELSIUS - 60, ZERO_CELSIUS + 120)
METERS_AGREE_WITHIN = 1.25
_TWO_MISTAKES = ", or the like"  # ends the guesses that are less likely than one mistake alone
_FLOW_MIX_UPS = {
    24.0: "per hour and per day",
    1000.0: "thousands and single units",
    24000.0: "thousands an hour and units a day" + _TWO_MISTAKES,
    3600.0: "per second and per hour",
    86400.0: "per second and per day",
}
_MIX_UPS = (
    _FLOW_MIX_UPS
    | {1 / factor: mix_up for factor, mix_up in _FLOW_MIX_UPS.items()}
    | dict.fromkeys((1000 / 24, 24 / 1000), "thousands a day and units an hour" + _TWO_MISTAKES)
)
_METERS = ("flow_in", "flow_out")


def likely_mistakes(site: Site, name: str, values: Values) -> Iterator[str]:
    """`values` has the section's tags that gave a good reading."""
    usable = dict(values)
    for role in ("t_in", "t_out"):
        if role in usable and not GAS_TEMPERATURES[0] < usable[role] < GAS_TEMPERATURES[1]:
            yield f"{role} comes to {usable.pop(role) - ZERO_CELSIUS:.0f} °C. Check its unit and its scale."
    if not site.sections[name].branches and all(values.get(role, 0) > 0 for role in _METERS):
        ratio = values["flow_in"] / values["flow_out"]
        for factor, mix_up in _MIX_UPS.items():
            if 1 / METERS_AGREE_WITHIN < ratio / factor < METERS_AGREE_WITHIN:
                yield f"flow_in is {_times(ratio)} flow_out. One of their units may mix up {mix_up}."
                return
    if "p_in" in usable and "p_out" in usable and any(role in usable for role in _METERS):
        yield from _hydraulic_mistakes(site, name, usable)


def _hydraulic_mistakes(site: Site, name: str, values: Values) -> Iterator[str]:
    solve = _solver(site, name)
    outcome, efficiency = solve(values)
    if outcome == status.REVERSE_FLOW:
        yield "the flow is negative. The ends may be swapped; if the meter counts backwards, give it scale = -1."
        return
    if USUAL[0] <= efficiency <= BELIEVABLE[1]:
        return
    is_believable = outcome == status.UNRESOLVED_DROP or BELIEVABLE[0] <= efficiency <= BELIEVABLE[1]
    guesses = [(solve(changed)[1], text) for text, changed in _guesses(site, name, values, is_believable)]
    low, high = USUAL if is_believable else BELIEVABLE
    guesses = [guess for guess in guesses if low <= guess[0] <= high]
    guesses.sort(key=lambda guess: (guess[1].endswith(_TWO_MISTAKES), abs(math.log(guess[0]))))
    seen = f"the efficiency comes to {efficiency:.2g}" if outcome == status.OK else status.explain(outcome)
    seen = (seen[0].lower() + seen[1:]).partition(". ")[0].rstrip(".")
    for better, text in guesses[:3]:
        yield f"{seen}. {text}; the efficiency would then be {better:.2f}."
    if not guesses and not is_believable and outcome != status.NO_FLOW:
        yield f"{seen}. Check the tags' units and scales, and the section's length and diameter."


def _guesses(site: Site, name: str, values: Values, is_believable: bool) -> Iterator[tuple[str, Values]]:
    section = site.sections[name]
    assert section.tags is not None
    ends = {"p_in": section.tags.p_in, "p_out": section.tags.p_out}
    for role, tag in ends.items():
        atmosphere = atmosphere_of(site, section, tag)
        kind, change = ("absolute", -atmosphere) if tag.unit.gauge else ("gauge", atmosphere)
        yield f'{role} may be {kind}, though its unit is "{tag.unit.text}"', {**values, role: values[role] + change}
    if is_believable:
        return
    yield "p_in and p_out may be swapped", {**values, "p_in": values["p_out"], "p_out": values["p_in"]}
    for role, factor in product(ends, (10, 0.1)):
        changed = {role: values[role] * factor}
        yield f"The true {role} may be {_times(factor)} this, if its unit mixes up bar and MPa", {**values, **changed}
    meters = [role for role in _METERS if role in values]
    for factor, mix_up in _MIX_UPS.items():
        changed = {role: values[role] * factor for role in meters}
        yield f"The true flow may be {_times(factor)} this, if its unit mixes up {mix_up}", {**values, **changed}


def _solver(site: Site, name: str) -> Callable[[Values], tuple[int, float]]:
    """Returns a function that gives the status and the efficiency of a steady state."""
    sharing = {other: section for other, section in site.sections.items() if tag_owner(site, other) == name}
    part, index = site.model_copy(update={"sections": sharing}), list(sharing).index(name)
    model = build_model(part, list_tags(part))
    own = model.sections[index]

    def solve(values: Values) -> tuple[int, float]:
        if min(values["p_in"], values["p_out"]) <= 0:
            return status.IMPOSSIBLE_PRESSURE, math.nan
        fixed = own.branch_flow[: own.branch_count]
        sides = [values.get(f"branch_{n}", 0.0) if math.isnan(flow) else flow for n, flow in enumerate(fixed, 1)]
        p_in, p_out, t_in, t_out = (values.get(role, math.nan) for role in ("p_in", "p_out", "t_in", "t_out"))
        flow = next(values[role] for role in _METERS if role in values)
        sample = analyse_steady(model, index, 0.0, SteadyState(p_in, p_out, t_in, t_out, flow, sides))
        return int(sample.status), float(sample.efficiency) if sample.status == status.OK else math.nan

    return solve


def _times(factor: float) -> str:
    return f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
