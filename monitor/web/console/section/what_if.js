// What another flow or outlet pressure would bring out.

import { get } from "../api.js";
import { h, show } from "../dom.js";
import {
  duration,
  exactClock,
  inUnit,
  known,
  moment,
  quantity,
  range,
  rounded,
  unitText,
  volume,
  volumeWithRange,
} from "../format.js";
import { Mistake, form, numberField } from "../forms.js";
import { facts, figure, judged, panel } from "../parts.js";
import { statusWords, t } from "../words.js";

const [LOWEST_PRESSURE, HIGHEST_PRESSURE] = [1e3, 30e6];

/** A slug that is already on its way fills the same catcher. */
function verdict({ slug_m3: slug, slug_high_m3: most, catcher_free_m3: room }, coming) {
  const [before, beforeAtMost] = [coming?.slug_m3 ?? 0, coming?.slug_high_m3 ?? 0];
  if (before > room) return "already";
  if (most + beforeAtMost < 0.05) return "none";
  if (slug + before > room) return "too_large";
  return most + beforeAtMost > room ? "may_be" : "taken";
}

function answer(found, units, coming) {
  const kind = verdict(found, coming);
  const calm = kind === "none" || kind === "taken";
  return [
    h("div.verdict", judged(calm, figure(t(`what_if.${kind}`)))),
    facts([
      [t("what_if.asked"), `${quantity(found.flow_kg_s, units.flow)} · ${quantity(found.p_out_pa, units.pressure)}`],
      kind !== "none" && [t("what_if.slug"), figure(volumeWithRange(found, "slug"))],
      known(found.arrival_from_s) && [
        t("what_if.arrival"),
        figure(range(found.arrival_from_s, found.arrival_to_s, duration)),
      ],
      coming && [t("what_if.besides"), figure(volume(coming.slug_m3))],
      [t("what_if.room"), figure(volume(found.catcher_free_m3))],
      !coming && [
        t("what_if.safe_flow"),
        figure(known(found.safe_flow_kg_s) ? quantity(found.safe_flow_kg_s, units.flow) : t("what_if.any_flow")),
      ],
      [t("result.p_in_pa"), figure(quantity(found.p_in_pa, units.pressure))],
    ]),
    h("p.note", t("outlook.as_of", { time: moment(found.time, exactClock) }), ". ", t(`basis.${found.basis}`), "."),
  ];
}

export function whatIfPanel({ section, units }) {
  const result = h("div.answer", { role: "status" });
  const inSI = (value, unit) => value * unit.scale + unit.offset;
  const possible = (value) =>
    inSI(value, units.pressure) > LOWEST_PRESSURE && inSI(value, units.pressure) < HIGHEST_PRESSURE;
  const flow = numberField("flow", t("result.flow_kg_s"), {
    unit: unitText(units.flow),
    check: (value) => value !== null && value <= 0 && t("what_if.wrong_flow"),
  });
  const pressure = numberField("p_out", t("result.p_out_pa"), {
    unit: unitText(units.pressure),
    check: (value) =>
      value !== null &&
      !possible(value) &&
      t("what_if.wrong_pressure", { most: quantity(HIGHEST_PRESSURE, units.pressure) }),
  });
  let status, coming;

  async function submit(values) {
    show(result);
    if (status !== "ok") throw new Mistake(`${t("section.no_result")} ${statusWords(status)}.`);
    // In SI, since a meter may count its cubic metres at conditions of its own.
    const text = (value, unit, name) => (value === null ? null : `${inSI(value, unit)} ${name}`);
    const query = {
      section,
      flow: text(values.flow, units.flow, "kg/s"),
      p_out: text(values.p_out, units.pressure, "Pa a"),
    };
    const found = await get("what-if", query).catch((refusal) => {
      throw refusal.message.includes("cannot carry") ? new Mistake(t("what_if.too_fast")) : refusal;
    });
    show(result, answer(found, units, coming));
  }

  function refresh(detail) {
    [status, coming] = [detail.result?.status, detail.slug];
    flow.input.placeholder = rounded(inUnit(detail.metered_flow_kg_s, units.flow));
    pressure.input.placeholder = rounded(inUnit(detail.result?.p_out_pa, units.pressure));
  }

  return {
    node: panel(
      t("what_if.title"),
      null,
      h("p.about", t("what_if.about")),
      form([flow, pressure], t("what_if.try"), submit),
      result,
    ),
    refresh,
  };
}
