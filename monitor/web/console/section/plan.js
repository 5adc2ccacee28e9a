// What a section's liquid costs, and the ways to take it out.

import { h } from "../dom.js";
import { duration, known, money, quantity, rounded, volume, volumeWithRange } from "../format.js";
import { facts, figure, judged } from "../parts.js";
import { shownValue } from "../shown_value.js";
import { named, t } from "../words.js";
import { lacking } from "./lacking.js";

// A way that takes out less than this share is folded away.
const LITTLE = 0.1;

export const days = (count) => t("span.days", { count: Math.ceil(count) });

export function losses({ loss, currency }, units) {
  if (!(loss?.drop_pa > 0)) return null;
  const amount = (name, unit) => known(loss[name]) && [t(`loss.${name}`), figure(`${rounded(loss[name])} ${unit}`)];
  return h(
    "div.in-line",
    facts([
      known(loss.money) && [t("loss.money"), figure(money(loss.money, currency))],
      [t("result.liquid_drop_pa"), figure(quantity(loss.drop_pa, units.drop, 2))],
      amount("energy_kwh", t("unit.kWh/d")),
      amount("fuel_gas_m3", t("unit.m³/d")),
      amount("throughput_m3", t("unit.m³/d")),
    ]),
    lacking(loss.missing),
  );
}

function setting(name, value, units) {
  if (name.endsWith("_kg_s")) return quantity(value, units.flow);
  if (name.endsWith("_pa")) return quantity(value, units.pressure);
  if (name.endsWith("_m_s")) return `${rounded(value, 2)} ${t("unit.m/s")}`;
  return name.endsWith("_s") ? duration(value) : rounded(value);
}

/** A step names only the setting that the way changes. */
function steps({ way, steps }, units) {
  const changed = way === "lower_pressure" ? "p_out_pa" : "flow_kg_s";
  const step = (settings) => h("li", figure(setting(changed, settings[changed], units)));
  return steps.length > 0 && [h("p.note", t("plan.steps")), h("ol.steps", steps.map(step))];
}

function price({ cost, saving_per_day: saving, payback_days: payback, cheapest_interval_days: interval }, currency) {
  return [
    [t("plan.cost"), known(cost) ? figure(money(cost, currency)) : h("span.muted", t("plan.no_cost"))],
    known(saving) && [t("plan.saving"), figure(money(saving, currency))],
    known(saving) && known(cost) && [t("plan.payback"), figure(known(payback) ? days(payback) : t("plan.never"))],
    known(interval) && [t("plan.interval"), figure(days(interval))],
  ];
}

function dangers({ puts_at_risk: others, hydrate_margin_k: margin }, units) {
  return [
    others.length > 0 && t("plan.puts_at_risk", { sections: others.join(", ") }),
    margin < 0 && t("plan.hydrates", { margin: shownValue("hydrate_margin_k", -margin, units) }),
  ].map((text) => text && judged(false, text));
}

function card(way, { plan, currency }, units) {
  const best = way.way === plan.recommended;
  const room = volume(plan.catcher_free_m3);
  return h(
    "section.way",
    { "data-key": way.way, class: best && "best", "aria-label": t(`way.${way.way}`) },
    h("h3", t(`way.${way.way}`), best && h("span.badge", t("plan.recommended"))),
    judged(way.catcher !== "overflows", t(`catcher.${way.catcher}`) + (way.catcher === "not_used" ? "" : `: ${t("plan.room_for", { room })}`)),
    dangers(way, units),
    facts([
      [t("plan.expels"), figure(volumeWithRange(way, "expelled"))],
      [t("plan.leaves"), figure(volume(way.left_m3))],
      [t("plan.takes"), figure(duration(way.duration_s))],
      ...price(way, currency),
    ]),
    h("h4", t("plan.settings")),
    facts([
      ...Object.entries(way.settings).map(([name, value]) => [
        named("setting", name),
        figure(setting(name, value, units)),
      ]),
      [t("plan.highest"), figure(quantity(way.highest_p_in_pa, units.pressure))],
    ]),
    steps(way, units),
    way.limited_by && way.expelled_m3 >= LITTLE * plan.liquid_m3 && h("p.note", named("limited", way.limited_by)),
  );
}

export function plan(outlook, units) {
  const { reason, ways, recommended, ruled_out: ruledOut, liquid_m3: liquid } = outlook.plan;
  if (reason) return h("p", named("plan", reason));
  const ordered = [...ways].sort((a, b) => (b.way === recommended) - (a.way === recommended));
  const little = ordered.filter((way) => way.expelled_m3 < LITTLE * liquid);
  const cards = (some) => h("div.ways", ...some.map((way) => card(way, outlook, units)));
  const not = ([way, why]) => h("li", h("strong", `${t(`way.${way}`)}: `), named("ruled_out", why));
  return [
    h("p.about", t("plan.about", { volume: volume(liquid) })),
    !recommended && ways.length > 0 && h("p.verdict", t("plan.none_safe")),
    cards(ordered.filter((way) => !little.includes(way))),
    little.length > 0 &&
      h(
        "details",
        h("summary", t("plan.little", { ways: little.map((way) => t(`way.${way.way}`).toLowerCase()).join(", ") })),
        cards(little),
      ),
    ways.some((way) => !known(way.cost)) && lacking(["costs"]),
    Object.keys(ruledOut).length > 0 && [
      h("h3.part", t("plan.ruled_out")),
      h("ul.remarks", Object.entries(ruledOut).map(not)),
    ],
  ];
}
