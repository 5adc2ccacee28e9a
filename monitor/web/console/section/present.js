// A section's latest figures.

import { scale } from "../charts/axes.js";
import { h, svg } from "../dom.js";
import { cubicMetres, duration, fixed, inUnit, kilometres, known, moment, percent, quantity } from "../format.js";
import { range, seconds, steady, unitText, volume, volumeWithRange } from "../format.js";
import { now } from "../link.js";
import { efficiencyGauge, facts, figure, fillGauge, table, tile, withUnit } from "../parts.js";
import { shownValue } from "../shown_value.js";
import { t } from "../words.js";

const MOST_LISTED = 100;

const remark = (value, key, values) => known(value) && figure(t(key, values));

export function presentTiles({ result, units, slug, slug_margin_m3: margin, metered_flow_kg_s: flow }) {
  const is = result ?? {};
  const measure = (value, unit) => withUnit(steady(inUnit(value, unit)), unitText(unit), value);
  const inCubicMetres = (value) => withUnit(cubicMetres(value), t("unit.m³"), value);
  return [
    tile(
      t("result.efficiency"),
      figure(fixed(is.efficiency, 2)),
      efficiencyGauge(is),
      figure(range(is.efficiency_low, is.efficiency_high, (value) => fixed(value, 2))),
    ),
    tile(
      t("result.liquid_m3"),
      inCubicMetres(is.liquid_m3),
      figure(range(is.liquid_low_m3, is.liquid_high_m3, cubicMetres)),
      known(is.liquid_m3) && t(`basis.${is.basis}`),
    ),
    tile(
      t("result.slug_ratio"),
      figure(percent(is.slug_ratio)),
      fillGauge(is),
      remark(is.critical_m3, "section.holds", { volume: volume(is.critical_m3) }),
    ),
    tile(
      t("result.margin"),
      inCubicMetres(margin),
      slug && figure(t("section.on_its_way", { volume: volume(slug.slug_m3) })),
      !(slug?.slug_m3 > is.slug_at_peak_m3) &&
        remark(is.slug_at_peak_m3, "section.at_peak", { volume: volume(is.slug_at_peak_m3) }),
    ),
    tile(
      t("result.flow_kg_s"),
      measure(flow, units.flow),
      remark(is.velocity_m_s, "section.velocity", { speed: shownValue("velocity_m_s", is.velocity_m_s) }),
    ),
    tile(
      t("result.p_out_pa"),
      measure(is.p_out_pa, units.pressure),
      remark(is.p_in_pa, "section.inlet", { pressure: quantity(is.p_in_pa, units.pressure) }),
      remark(is.excess_drop_pa, "section.excess", { drop: quantity(is.excess_drop_pa, units.drop, 2) }),
    ),
  ];
}

/** The slug's window, on a line that begins now. */
export function arrival(slug) {
  const [present, from, to] = [now(), seconds(slug.arrival_from), seconds(slug.arrival_to)];
  const at = scale([present, Math.max(to, present + 60)], [0, 100]);
  const opens = Math.max(at(from), 0);
  const size = volumeWithRange(slug, "slug");
  return h(
    "div.arrival",
    h(
      "p",
      h("strong", figure(t("arrival.window", { size, from: moment(from), to: moment(to) }))),
      slug.from_upstream && ` ${t("arrival.upstream")}`,
    ),
    svg(
      "svg",
      { "aria-hidden": true },
      svg("rect.track", { width: "100%", height: "100%" }),
      svg("rect.window", { x: `${opens}%`, width: `${100 - opens}%`, height: "100%" }),
    ),
    h(
      "p.note",
      figure(from > present ? t("arrival.soonest", { span: duration(from - present) }) : t("arrival.any_moment")),
      figure(t("arrival.latest", { span: duration(to - present) })),
    ),
  );
}

export function lowPoints({ low_points: all }) {
  if (!all.length) return null;
  const fullest = [...all].sort((a, b) => b.liquid_m3 - a.liquid_m3).slice(0, MOST_LISTED);
  const columns = [
    { title: t("profile.place"), kind: "lead", cell: (point) => kilometres(point.chainage_m) },
    { title: t("result.liquid_m3"), kind: "number", cell: (point) => figure(volume(point.liquid_m3)) },
    { title: t("result.critical_m3"), kind: "number", cell: (point) => figure(volume(point.critical_m3)) },
    { title: `${t("profile.sweep")}, ${t("unit.m/s")}`, kind: "number", cell: (point) => figure(fixed(point.sweep_velocity_m_s, 1)) },
  ];
  const title =
    all.length > MOST_LISTED
      ? t("profile.fullest", { count: MOST_LISTED, all: all.length })
      : t("profile.points", { count: all.length });
  return h(
    "details",
    h("summary", title),
    table(
      columns,
      fullest.sort((a, b) => a.chainage_m - b.chainage_m),
    ),
  );
}

const QUALITY = ["t_out_k", "hydrate_temperature_k", "hydrate_margin_k"];
const RATES = ["water_drop_kg_s", "hydrocarbon_drop_kg_s", "methanol_kg_s"];

/** Only what is known, and only what is dropping out. */
export function gasQuality({ result, units }) {
  if (!result) return null;
  const names = [...QUALITY.filter((name) => known(result[name])), ...RATES.filter((name) => result[name] > 0)];
  return [
    facts(names.map((name) => [t(`result.${name}`), figure(shownValue(name, result[name], units))])),
    result.caveats.includes("no_water_dew_point") && h("p.note", t("profile.no_dew_point")),
  ];
}
