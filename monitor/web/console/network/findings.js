// A network's latest figures, and what its sensors have found.

import { post } from "../api.js";
import { h, toast } from "../dom.js";
import {
  DAY,
  UNKNOWN,
  duration,
  fixed,
  inUnit,
  known,
  percent,
  quantity,
  rounded,
  steady,
  unitText,
} from "../format.js";
import { commentField } from "../forms.js";
import { askAs } from "../login.js";
import { button, figure, table, tile, withUnit } from "../parts.js";
import { roleWords, t } from "../words.js";
import { PLACES_MARKED } from "./marks.js";

const STILL_LEARNING = 3 * DAY;

/** A network that carries more than its file says has lost nothing. */
export const lostShare = (share) => percent(share < 0 ? 0 : share);

export function networkTiles({ result, units }) {
  const is = result ?? {};
  const measure = (value, unit, how = steady) => withUnit(how(inUnit(value, unit)), unitText(unit), value);
  const atLeast = (value, how) => value > 0 && figure(t("network.at_least", { value: how(value) }));
  return [
    tile(
      t("result.lowest_pressure_gauge_pa"),
      measure(is.lowest_pressure_gauge_pa, units.pressure),
      known(is.lowest_margin_pa) && figure(t("network.at_node", { node: String(is.lowest_node) })),
    ),
    tile(
      t("result.lowest_margin_pa"),
      measure(is.lowest_margin_pa, units.drop),
      is.nodes_under_minimum > 0 && h("strong", figure(t("network.under", { count: is.nodes_under_minimum }))),
    ),
    tile(
      t("result.supply_kg_s"),
      measure(is.supply_kg_s, units.flow),
      known(is.load) && figure(t("network.load", { share: percent(is.load) })),
    ),
    tile(
      t("result.unaccounted_kg_s"),
      measure(is.unaccounted_kg_s, units.flow, (value) => rounded(value, 2)),
      atLeast(is.unaccounted_low_kg_s, (value) => quantity(value, units.flow, 2)),
      is.finding === "none" && !known(is.unaccounted_kg_s) && t("network.not_metered"),
    ),
    tile(t("result.lost_capacity"), figure(lostShare(is.lost_capacity)), atLeast(is.lost_capacity_low, percent)),
  ];
}

function accept(network) {
  const submit = async ({ comment }) => {
    await post("networks/accept", { network, comment });
    toast(t("network.accepted"));
  };
  const [title, fields] = [t("network.accept"), [commentField(t("alarms.reason"), true)]];
  return askAs("engineer", { title, about: t("network.accept_about", { network }), fields, action: title, submit });
}

const nodeButton = (id, goTo) => button(String(id), () => goTo(id), { class: "inline", title: t("map.show") });

function places({ candidates }, units, goTo) {
  const number = (title, how) => ({ title, kind: "number", cell: (place) => figure(how(place)) });
  const columns = [
    { title: t("network.near"), kind: "lead", cell: (place) => [`${place.rank}. `, nodeButton(place.node, goTo)] },
    number(t("network.chance"), (place) => percent(Math.min(place.probability, 0.99))),
    number(t("result.flow_kg_s"), (place) => quantity(place.mass_flow_kg_s, units.flow, 2)),
    number(t("network.reach"), ({ reach_m: reach }) => (reach ? `${rounded(reach, 2)} ${t("unit.m")}` : UNKNOWN)),
  ];
  const ranked = candidates.slice(0, PLACES_MARKED).map((place, index) => ({ ...place, rank: index + 1 }));
  return table(columns, ranked);
}

export function findings({ network, result, units, sensors, notes }, goTo) {
  const { finding, suspect, told_apart: toldApart, next_sensor: next = null, watched_s: watched } = result ?? {};
  const remarks = [
    finding === "tap" &&
      suspect &&
      (sensors.some(({ role }) => role === suspect)
        ? t("finding.or_sensor", { suspect: roleWords(suspect) })
        : t("finding.or_restriction", { suspect })),
    finding === "tap" && !toldApart && t("finding.alike"),
    next !== null && t("finding.next_sensor", { next_sensor: String(next) }),
    finding && watched < STILL_LEARNING && t("finding.learning", { span: duration(watched) }),
    ...notes.map((note) => h("span", { lang: "en" }, note[0].toUpperCase() + note.slice(1))),
  ];
  const words = t(`finding.${finding ?? "unknown"}`, { suspect: finding === "sensor" ? roleWords(suspect) : suspect });
  const found = finding && finding !== "none";
  return [
    h(found ? "p.verdict" : "p", figure(words)),
    finding === "tap" && places(result, units, goTo),
    h("ul.remarks", ...remarks.filter(Boolean).map((remark) => h("li", remark))),
    found &&
      h(
        "div.buttons",
        button(t("network.accept"), () => accept(network)),
      ),
  ];
}

export function weakestNodes({ weakest, units }, goTo) {
  const pressure = (value) => steady(inUnit(value, units.pressure));
  const spare = (node) => node.pressure_gauge_pa - node.minimum_gauge_pa;
  const name = ({ node, measured }) => [
    nodeButton(node, goTo),
    measured && h("span.note", ` ${t("network.measured")}`),
  ];
  const columns = [
    { title: t("network.node"), kind: "lead", cell: name },
    {
      title: `${t("map.pressure")}, ${unitText(units.pressure)}`,
      kind: "number",
      cell: (node) => h(spare(node) < 0 ? "strong" : "span", figure(pressure(node.pressure_gauge_pa))),
    },
    { title: t("network.minimum"), kind: "number", cell: (node) => pressure(node.minimum_gauge_pa) },
  ];
  return table(columns, weakest, { key: ({ node }) => node, kind: "tight narrow" });
}

export function fastestPipes({ fastest }) {
  const speed = (pipe) => figure(fixed(pipe.velocity_m_s, 1));
  const columns = [
    { title: t("mark.pipe"), kind: "lead", cell: ({ pipe }) => pipe },
    { title: `${t("map.velocity")}, ${t("unit.m/s")}`, kind: "number", cell: speed },
  ];
  return table(columns, fastest, { key: ({ pipe }) => pipe, kind: "tight narrow" });
}
