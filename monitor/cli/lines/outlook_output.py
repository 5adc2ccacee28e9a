"""Lays out an outlook and the ranking for people to read."""

from collections.abc import Iterable, Iterator, Sequence

from monitor.cli.lines.calc import quality_rows
from monitor.cli.terminal import print_rows
from monitor.lines.liquid.volume import SMALLEST_SLUG
from monitor.planning.answer import Answer
from monitor.planning.cleaning.plan import PastCleaning, Plan, PricedWay
from monitor.planning.economics import Loss
from monitor.planning.outlook import Outlook, RankingRow
from monitor.planning.seasons.forecast import Forecast, ForecastMonth
from monitor.site.schema.site import Site
from monitor.text.display import Display, duration, rounded
from monitor.text.translator import Translator

Rows = Iterator[Sequence[str]]

_name = Translator("en").name


def _spaced(code: str | None) -> str:
    return (code or "").replace("_", " ")


def _figure(number: float | None, unit: str = "", digits: int = 3) -> str:
    return "unknown" if number is None else f"{rounded(number, digits)} {unit}".rstrip()


def _lacking(codes: Iterable[str], label: str = "Missing") -> Rows:
    return ((label, _name("lacks", code)) for code in codes)


def print_outlook(site: Site, outlook: Outlook) -> None:
    show, currency, plan = Display(site, outlook.section), outlook.currency, outlook.plan
    parts: list[tuple[str, Iterable[Sequence[str]]]] = [
        (f"{outlook.section}, at {outlook.time}", _liquid(show, outlook)),
        ("Gas quality", quality_rows(show, outlook.quality) if outlook.quality else ()),
        ("Forecast", _forecast(outlook.forecast)),
        ("By month", _months(show, outlook.forecast.months)),
        ("Lost in a day", _loss(show, outlook.loss, currency) if outlook.loss else ()),
        ("Cleaning plan (advice only)", _plan(plan)),
        *((f"Way: {_spaced(way.way)}", _way(show, way, currency, plan)) for way in plan.ways),
        ("Past cleanings", _cleanings(show, outlook.cleanings)),
    ]
    for title, rows in parts:
        if table := [("", *row) for row in rows]:
            print(title)
            print_rows(table)
            print()


def _volume(show: Display, figures: Answer, stem: str) -> str:
    return show.volume(*(getattr(figures, f"{stem}{end}_m3") for end in ("", "_low", "_high")))


def _liquid(show: Display, outlook: Outlook) -> Rows:
    state, second = outlook.state, outlook.second_opinion
    if state and state.slug_m3 is not None and state.slug_m3 >= SMALLEST_SLUG:
        yield "A SLUG IS ON ITS WAY", f"about {show.volume(state.slug_m3)}. Start no cleaning until it has come"
    if state:
        yield "Liquid, by the drop", f"{_volume(show, state, 'liquid')}, {state.basis}, as of {state.time}"
        if state.cause in ("roughness", "offset"):
            suspect = "a rough wall" if state.cause == "roughness" else "a transmitter's offset"
            yield "Caveat", f"the drop looks like {suspect}, which no cleaning cures"
    if second.verdict and second.since:
        alert = "" if second.verdict == "agrees" else "THE TWO DISAGREE. "
        yield "By the balance", f"{_volume(show, second, 'liquid')}. {alert}{_name('second', second.verdict)}"
        terms = {
            f"there on {second.since[:10]}": second.at_start_m3,
            "condensed": (second.water_m3 or 0.0) + (second.hydrocarbons_m3 or 0.0),
            "taken out": second.removed_m3,
            "passed on": second.passed_on_m3,
        }
        yield "", ", ".join(f"{show.volume(volume or 0.0)} {label}" for label, volume in terms.items())
    yield from _lacking(second.missing, "Second opinion")


def _forecast(forecast: Forecast) -> Rows:
    if forecast.basis:
        history = forecast.basis == "history"
        yield "From", "the line's own history" if history else "soil temperature, dew point and recent growth"
        yield "Full in", forecast.full_month or "not within twelve months"
        yield "Clean by", forecast.clean_by or "no spill is foreseen within twelve months"
    yield from _lacking(forecast.missing)


def _months(show: Display, months: Sequence[ForecastMonth]) -> Rows:
    if months:
        yield "Month", "Liquid", "Critical", "At a flow of", "Coefficient"
    for month in months:
        flow = show.flow(month.flow_kg_s) if month.flow_kg_s else ""
        coefficient = "" if month.coefficient is None else f"{month.coefficient:.2f}"
        yield month.month, _volume(show, month, "liquid"), show.volume(month.critical_m3), flow, coefficient


def _loss(show: Display, loss: Loss, currency: str) -> Rows:
    yield "Pressure", show.drop(loss.drop_pa)
    for label, amount, unit in (
        ("Compression", loss.energy_kwh, "kWh"),
        ("Fuel gas", loss.fuel_gas_m3, "m³"),
        ("Throughput, at this inlet pressure", loss.throughput_m3, "m³"),
        ("Money", loss.money, currency),
    ):
        if amount is not None:
            yield label, _figure(amount, unit)
    yield from _lacking(loss.missing)


def _plan(plan: Plan) -> Rows:
    if plan.reason:
        yield "None", "no liquid is seen" if plan.reason == "no_liquid" else "there is no recent good result"
        return
    yield "Recommended", _spaced(plan.recommended) or "none: no way takes out a tenth safely"
    for way, reason in plan.ruled_out.items():
        yield f"Not {_spaced(way)}", _name("ruled_out", reason)


def _settings(show: Display, settings: dict[str, float]) -> str:
    forms = {
        "_kg_s": show.flow,
        "_pa": show.pressure,
        "_m_s": lambda speed: f"{speed:.1f} m/s",
        "_s": duration,
        "": rounded,
    }
    parts = []
    for key, value in settings.items():
        unit = next(unit for unit in forms if key.endswith(unit))
        parts.append(f"{_spaced(key.removesuffix(unit).replace('p_out', 'outlet'))} {forms[unit](value)}")
    return ", ".join(parts)


def _way(show: Display, way: PricedWay, currency: str, plan: Plan) -> Rows:
    held_back = f"; held back by {way.limited_by}" if way.limited_by else ""
    if not plan.is_worthwhile(way):
        yield "Expels", f"next to nothing{held_back}" + ": no drain lies where the liquid is" * (way.way == "drain")
        return
    yield "Settings", _settings(show, way.settings)
    for number, step in enumerate(way.steps, 1):
        yield f"Step {number}", _settings(show, step)
    yield "Takes", duration(way.duration_s)
    yield "Highest inlet pressure", show.pressure(way.highest_p_in_pa)
    yield "Expels", f"{_volume(show, way, 'expelled')}, and leaves {show.volume(way.left_m3)}{held_back}"
    verdict = _name("catcher", way.catcher)
    room = f" ({show.volume(plan.catcher_free_m3 or 0.0)} free)" * (way.catcher != "not_used")
    yield "Catcher", (verdict.upper() if way.catcher == "overflows" else verdict) + room
    if way.puts_at_risk:
        yield "Other lines", f"MAY SEND A SLUG from {', '.join(way.puts_at_risk)}; ask `slugwatch what-if` of each"
    if way.hydrate_margin_k is not None and way.hydrate_margin_k < 0:
        yield "Hydrates", f"CAN FORM: the margin is {show.degrees(way.hydrate_margin_k)}. Dose methanol first"
    yield "Cost", f"give cleaning.costs.{way.way}" if way.cost is None else _figure(way.cost, currency)
    if way.saving_per_day is not None:
        yield "Saves a day", _figure(way.saving_per_day, currency)
    if way.saving_per_day is not None and way.cost is not None:
        yield "Pays back in", "never" if way.payback_days is None else _figure(way.payback_days, "days", 2)
    if way.cheapest_interval_days:
        yield "Cheapest interval", f"{way.cheapest_interval_days} d"


def _cleanings(show: Display, cleanings: Sequence[PastCleaning]) -> Rows:
    if cleanings:
        yield "Time", "Way", "Volume predicted", "Expelled", "Drop predicted", "Gained"
    for cleaning in cleanings:
        predicted, gained = cleaning.predicted, cleaning.gained
        yield (
            cleaning.time,
            _spaced(cleaning.way),
            _volume(show, predicted, "expelled") if predicted else "",
            "" if gained.expelled_m3 is None else show.volume(gained.expelled_m3),
            show.drop(predicted.drop_gained_pa) if predicted else "",
            "" if gained.drop_gained_pa is None else show.drop(gained.drop_gained_pa),
        )


def ranking_rows(site: Site, ranking: Iterable[RankingRow]) -> Rows:
    money = f"Lost a day {site.economics.currency}".rstrip()
    yield "Section", money, "Throughput m³/d", "Liquid m³", "Clean by", "Best way", "Payback days"
    for row in ranking:
        yield (
            row.section,
            *map(_figure, (row.lost_money, row.lost_throughput_m3, row.liquid_m3)),
            row.clean_by or "",
            _spaced(row.recommended),
            "" if row.payback_days is None else rounded(row.payback_days),
        )
