"""The cleaning plan."""

from collections.abc import Iterator

from monitor.planning.cleaning.plan import Plan, PricedWay
from monitor.reports.document import Block, Heading, Paragraph, caveat, text_cell
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measures


def advice(plan: Plan, measures: Measures) -> str:
    """Empty if there is no plan."""
    words, best = measures.words, plan.best
    if best is None:
        return "" if plan.reason else words("plan.none_safe" if plan.ways else "plan.none_allowed")
    expelled = measures.volume(best.expelled_m3, best.expelled_low_m3, best.expelled_high_m3)
    name, duration = words.named("way", best.way).lower(), words.duration(best.duration_s)
    sentences = [words("plan.best", way=name, volume=expelled, duration=duration)]
    if best.catcher == "in_steps":
        sentences.append(words("plan.in_steps"))
    if best.cost and best.payback_days is not None:
        sentences.append(words("plan.pays", cost=measures.money(best.cost), days=words.days(best.payback_days)))
    elif best.cost:
        sentences.append(words("plan.costs", cost=measures.money(best.cost)))
    return " ".join(sentences)


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, volume, plan = measures.words, measures.volume, facts.outlook.plan
    if plan.reason:
        yield Paragraph(words.named("no_plan", plan.reason), is_caveat=plan.reason != "no_liquid")
        return
    room = plan.catcher_free_m3
    catcher = words("plan.room", volume=volume(room)) if room else words("plan.no_room")
    yield Paragraph(f"{advice(plan, measures)} {catcher}")
    ways = plan.best_first
    if ways:
        yield words.table(
            "ways",
            [
                words.column("way", 1.8),
                volume.column("to_come", 1.4, ranged=True),
                volume.column("left", 1.2),
                measures.hours.column("duration", 1.15),
                measures.pressure.column("highest_p_in", 1.3),
                words.column("catcher", 1.5),
            ],
            (
                [
                    text_cell(words.named("way", way.way)),
                    volume.cell(way.expelled_m3, way.expelled_low_m3, way.expelled_high_m3),
                    volume.cell(way.left_m3),
                    measures.hours.cell(way.duration_s),
                    measures.pressure.cell(way.highest_p_in_pa),
                    text_cell(words.named("catcher", way.catcher)),
                ]
                for way in ways
            ),
        )
    for way in ways:
        recommended = f" ({words('plan.recommended')})" * (way.way == plan.recommended)
        yield Heading(words.named("way", way.way) + recommended)
        yield from _instructions(way, measures) if plan.is_worthwhile(way) else [Paragraph(words("plan.too_little"))]
    if plan.ruled_out:
        yield words.table(
            "ruled_out",
            [words.column("way"), words.column("reason", 2.5)],
            (
                [text_cell(words.named("way", way)), text_cell(words.named("obstacle", why))]
                for way, why in plan.ruled_out.items()
            ),
        )
    if facts.model.meter_share < 1:
        yield caveat(words("plan.shared_meter"))
    yield caveat(words("plan.advice_only"))


def _instructions(way: PricedWay, measures: Measures) -> Iterator[Block]:
    words = measures.words
    by_unit = {"_kg_s": measures.flow, "_m_s": measures.speed, "_pa": measures.pressure, "_s": words.duration}
    settings = {
        name: next((show for unit, show in by_unit.items() if name.endswith(unit)), measures.number)(value)  # type: ignore[operator]
        for name, value in way.settings.items()
    }
    sentences = [words(f"how.{way.way}", **settings)]
    if way.steps:
        key, measure = ("flow_kg_s", measures.flow) if way.way == "more_flow" else ("p_out_pa", measures.pressure)
        steps = " → ".join(measure.bare(step[key]) for step in way.steps)
        sentences.append(words("plan.steps", steps=f"{steps} {measure.unit}"))
    if way.limited_by:
        sentences.append(words("plan.limited", limit=words.named("limit", way.limited_by)))
    yield Paragraph(" ".join(sentences))
    if way.catcher == "overflows":
        yield caveat(words("plan.overflows", volume=measures.volume(way.expelled_high_m3)))
    if way.puts_at_risk:
        yield caveat(words("plan.puts_at_risk", sections=", ".join(way.puts_at_risk)))
    if way.hydrate_margin_k is not None and way.hydrate_margin_k < 0:
        yield caveat(words("plan.hydrates", margin=measures.degrees(-way.hydrate_margin_k)))
