// Where a section's liquid comes from: the gas of each source, laboratory samples, and the volume by condensation.

import { h } from "../dom.js";
import { date, fixed, kilometres, known, percent, quantity, rounded, volume, volumeWithRange } from "../format.js";
import { facts, figure, judged, table } from "../parts.js";
import { shownValue } from "../shown_value.js";
import { t } from "../words.js";
import { lacking, remarks } from "./lacking.js";

const LATEST_SAMPLES = 20;

function sources({ sources, ...gas }, units) {
  const degrees = (value) => shownValue("dew_point_k", value, units);
  const dewPoint = (kind) =>
    sources.some((source) => known(source[`${kind}_dew_point_k`])) && {
      title: t(`result.${kind}_dew_point_k`),
      kind: "number",
      cell: (source) => [
        figure(degrees(source[`${kind}_dew_point_k`])),
        known(gas[`${kind}_limit_k`]) && h("p.note", t("quality.limit", { limit: degrees(gas[`${kind}_limit_k`]) })),
      ],
    };
  const columns = [
    {
      title: t("quality.source"),
      kind: "lead",
      cell: ({ place, name, chainage_m: at }) =>
        place === "branch" ? `${name || t("quality.branch")}, ${kilometres(at)}` : t(`profile.${place}`),
    },
    dewPoint("water"),
    dewPoint("hydrocarbon"),
    sources.some((source) => source.off_spec !== null) && {
      title: t("column.state"),
      kind: "wide",
      cell: ({ off_spec: off }) => off !== null && judged(!off, t(off ? "quality.off_spec" : "quality.in_spec")),
    },
  ];
  const reference = t("quality.reference", { pressure: quantity(gas.reference_pressure_pa, units.pressure) });
  return sources.length > 0 && [table(columns.filter(Boolean), sources), h("p.note", reference)];
}

function amounts(gas, units) {
  const daily = (mass) => (known(mass) ? `${rounded(mass, 2)} ${t("unit.kg/d")}` : t("quality.some"));
  const drops = (kind, mass) =>
    known(gas[`${kind}_from_m`]) && [
      t(`result.${kind}_drop_kg_s`),
      figure(t("quality.from", { amount: daily(mass), place: kilometres(gas[`${kind}_from_m`]) })),
    ];
  const dose = t(known(gas.methanol_kg_d) ? "quality.dose" : "quality.dose_at_rest", {
    amount: daily(gas.methanol_kg_d),
    share: percent(gas.methanol_share),
  });
  return facts([
    known(gas.water_content_kg_m3) && [
      t("result.water_content_kg_m3"),
      figure(`${rounded(1e6 * gas.water_content_kg_m3)} ${t("unit.mg/m³")}`),
    ],
    known(gas.c5_plus_kg_m3) && ["C5+", figure(`${rounded(1e3 * gas.c5_plus_kg_m3)} ${t("unit.g/m³")}`)],
    drops("water", gas.water_kg_d),
    drops("hydrocarbon", gas.hydrocarbons_kg_d),
    known(gas.hydrate_margin_k) && [
      t("result.hydrate_margin_k"),
      figure(shownValue("hydrate_margin_k", gas.hydrate_margin_k, units)),
    ],
    known(gas.hydrate_from_m) && [t("result.methanol_kg_s"), figure(dose)],
  ]);
}

function laboratory({ samples, missing }) {
  if (!samples.length) return null;
  const number = (title, name, digits) => ({ title, kind: "number", cell: (sample) => fixed(sample[name], digits) });
  const verdict = ({ verdict: code }) =>
    code === "no_fit" ? t("sample.no_fit") : judged(code === "sound", t(`sample.${code}`));
  const columns = [
    { title: t("column.time"), kind: "lead", cell: (sample) => [date(sample.time), h("p.note", sample.name)] },
    number(t("sample.percent"), "c5_plus_percent", 3),
    number(`${t("sample.by_components")}, ${t("unit.g/m³")}`, "by_components_g_m3", 2),
    number(`${t("sample.by_fit")}, ${t("unit.g/m³")}`, "by_fit_g_m3", 2),
    { title: t("column.state"), kind: "wide", cell: verdict },
  ];
  const unsound = samples.filter((sample) => sample.verdict.startsWith("too_")).length;
  return h(
    "details",
    h("summary", t("sample.title", { count: samples.length, unsound })),
    table(columns, samples.slice(-LATEST_SAMPLES).reverse()),
    lacking(missing),
  );
}

export function quality({ quality: gas, laboratory: samples }, units) {
  if (!gas) return [lacking(["recent_result"]), laboratory(samples)];
  return [
    amounts(gas, units),
    sources(gas, units),
    remarks("caveat", gas.caveats),
    lacking(gas.missing),
    laboratory(samples),
  ];
}

const agrees = ({ verdict }) => verdict === "agrees";

/** For the top of the page. */
export function disagreement(second) {
  if (!second.verdict || agrees(second)) return null;
  const volumes = { hydraulic: volume(second.hydraulic_m3), condensed: volumeWithRange(second, "liquid") };
  return h(
    "p.notice",
    h("strong", t("second.disagree")),
    " ",
    figure(t("second.both", volumes)),
    " ",
    t(`second.${second.verdict}`),
  );
}

export function secondOpinion(second) {
  const line = (label, value) => [label, figure(volume(value))];
  return [
    h("p.about", t("second.about")),
    second.verdict && [
      facts([
        line(t("second.at_start", { day: date(second.since) }), second.at_start_m3),
        line(t("second.water"), second.water_m3),
        line(t("second.hydrocarbons"), second.hydrocarbons_m3),
        line(t("second.removed"), second.removed_m3),
        second.passed_on_m3 > 0 && line(t("second.passed_on"), second.passed_on_m3),
        [t("second.by_condensation"), figure(volumeWithRange(second, "liquid"))],
        line(t("second.by_drop"), second.hydraulic_m3),
      ]),
      h("div.verdict", judged(agrees(second), t(agrees(second) ? "second.agrees" : "second.disagree"))),
      !agrees(second) && h("p", t(`second.${second.verdict}`)),
    ],
    lacking(second.missing),
  ];
}
