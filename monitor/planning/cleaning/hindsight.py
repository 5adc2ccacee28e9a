"""Compares what a plan predicted for a cleaning with what the cleaning gained."""

from collections.abc import Callable, Mapping, Sequence

from monitor.lines.records.evidence import Record
from monitor.lines.results import iso_time
from monitor.planning.answer import Answer, Figure
from monitor.planning.cleaning.plan import Plan


class Prediction(Answer):
    expelled_m3: float
    expelled_low_m3: float
    expelled_high_m3: float
    drop_gained_pa: float
    saving_per_day: Figure


# A plan's prediction for each way. The recommended way, if there was one, comes first.
Predictions = Mapping[str, Prediction]


class Gain(Answer):
    expelled_m3: Figure
    drop_gained_pa: Figure
    saving_per_day: Figure
    efficiency_before: Figure
    efficiency_after: Figure


class PastCleaning(Answer):
    record: int | None
    time: str
    way: str | None
    predicted: Prediction | None
    gained: Gain


def predictions_of(plan: Plan) -> Predictions:
    return {way.way: Prediction.model_validate(way, from_attributes=True) for way in plan.best_first}


def past_cleanings(
    records: Sequence[Record], predicted_before: Callable[[float], Predictions], worth: Callable[[float], float | None]
) -> list[PastCleaning]:
    """`worth` gives the daily price of a drop. A record that names no way is compared with the recommended one."""
    cleanings = []
    for record in records:
        evidence = record.evidence
        if record.withdrawn or evidence is None or not (record.kind == "cleaning" or record.way):
            continue
        predictions = predicted_before(record.time)
        way = record.way or ("pig" if record.from_tags else next(iter(predictions), None))
        before, after = evidence.before, evidence.after
        drop = before.excess_drop_pa - after.excess_drop_pa if before and after else None
        gained = Gain(
            expelled_m3=evidence.volume,
            drop_gained_pa=drop,
            saving_per_day=None if drop is None else worth(max(drop, 0.0)),
            efficiency_before=before.efficiency if before else None,
            efficiency_after=after.efficiency if after else None,
        )
        time, predicted = iso_time(round(record.time)), predictions.get(way or "")
        cleanings.append(PastCleaning(record=record.id, time=time, way=way, predicted=predicted, gained=gained))
    return cleanings
