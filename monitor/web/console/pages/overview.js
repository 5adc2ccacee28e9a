// Which line needs attention.

import { get } from "../api.js";
import { h, show } from "../dom.js";
import { fixed, known, percent, quantity, volume } from "../format.js";
import { lostShare } from "../network/findings.js";
import { PAGE_SIZE, age, efficiencyGauge, figure, fillGauge, icon, pager } from "../parts.js";
import { priorityMark, searchBox, sectionLink, switcher, table } from "../parts.js";
import { reportButton } from "../report.js";
import { choose } from "../route.js";
import { alarmTitle, statusWords, t } from "../words.js";

function mark({ alarms: [alarm], status }) {
  return alarm ? priorityMark(alarm.priority, !alarm.acknowledged) : icon(status === "ok" ? "ok" : "unknown");
}

function state({ alarms: [alarm, ...others], status, hidden_alarms: hidden }) {
  const trouble = status !== "ok" && statusWords(status);
  const notes = [
    alarm && t(`state.${alarm.state}`),
    alarm && trouble,
    ...others.map(alarmTitle),
    hidden > 0 && t("overview.hidden", { count: hidden }),
  ].filter(Boolean);
  const first = alarm
    ? h("strong", alarmTitle(alarm))
    : h("span", { class: !trouble && "figure muted" }, trouble || t("status.ok"));
  return h("div", first, notes.length > 0 && h("p.note", notes.join(" · ")));
}

const measured = (text, gauge, note) => h("div.measured", figure(text), gauge, note && h("span.note", figure(note)));

const columns = () => [
  {
    title: t("column.section"),
    kind: "lead",
    sort: "section",
    cell: (row) => h("div.named", mark(row), sectionLink(row.section)),
  },
  { title: t("column.state"), kind: "wide", sort: "urgency", cell: state },
  {
    title: t("result.efficiency"),
    sort: "efficiency",
    cell: (row) => measured(fixed(row.efficiency, 2), efficiencyGauge(row)),
  },
  { title: t("result.slug_ratio"), sort: "fill", cell: (row) => measured(percent(row.slug_ratio), fillGauge(row)) },
  { title: t("result.liquid_m3"), kind: "number", cell: (row) => figure(volume(row.liquid_m3)) },
  {
    title: t("result.margin"),
    kind: "number",
    sort: "margin",
    cell: (row) => h(row.slug_margin_m3 < 0 ? "strong" : "span", figure(volume(row.slug_margin_m3))),
  },
  { title: t("column.age"), kind: "number", sort: "age", cell: (row) => age(row.data_time) },
];

function networkColumns() {
  const number = (name, how) => ({
    title: t(`result.${name}`),
    kind: "number",
    cell: ({ result, units }) => figure(how(result[name], units)),
  });
  const weakest = ({ result, units }) => [
    h(
      result.lowest_margin_pa < 0 ? "strong" : "span",
      figure(quantity(result.lowest_pressure_gauge_pa, units.pressure)),
    ),
    known(result.lowest_margin_pa) && h("p.note", figure(String(result.lowest_node))),
  ];
  return [
    { title: t("column.network"), kind: "lead", cell: (row) => h("div.named", mark(row), sectionLink(row.network)) },
    { title: t("column.state"), kind: "wide", cell: state },
    { title: t("result.lowest_pressure_gauge_pa"), kind: "number", cell: weakest },
    number("supply_kg_s", (value, units) => quantity(value, units.flow)),
    number("unaccounted_kg_s", (value, units) => quantity(value, units.flow, 2)),
    number("lost_capacity", lostShare),
    { title: t("column.age"), kind: "number", cell: (row) => age(row.data_time) },
  ];
}

function headline({ groups: sections, network_groups: networks }) {
  const words = (group, key) => {
    const [some, others] = [sections[group], networks[group]];
    if (!others) return some > 0 && t(`overview.${key}`, { count: some });
    if (!some) return t(`overview.networks_${key}`, { count: others });
    const both = {
      sections: t("count.sections", { count: some }),
      networks: t("count.networks", { count: others }),
    };
    return t(`overview.both_${key}`, both);
  };
  const calm = networks.all ? t("overview.all_calm") : t("overview.calm");
  return words("alarm", "attention") || words("no_result", "no_result") || calm;
}

export function overviewPage({ search }) {
  const [title, groups, list] = [h("h1", t("nav.overview")), h("div"), h("div.stack")];

  async function refresh({ search, show: group = "all", sort = "urgency", offset }) {
    const page = await get("overview", { search, show: group, sort, offset, limit: PAGE_SIZE });
    const options = Object.entries(page.groups).map(([name, count]) => [
      name,
      [t(`group.${name}`), h("span.count", fixed(count + page.network_groups[name]))],
    ]);
    show(title, figure(headline(page)));
    show(
      groups,
      switcher(t("overview.show"), options, group, (name) => choose({ show: name })),
    );
    const rows = table(columns(), page.rows, { key: (row) => row.section, sorted: sort, kind: "overview" });
    const networks = table(networkColumns(), page.networks, { key: (row) => row.network, kind: "overview networks" });
    const parts = [
      page.rows.length > 0 && [
        h("div.panel.flush", { "data-key": "sections" }, rows, pager(page)),
        h("p.note", t("overview.key")),
      ],
      page.networks.length > 0 && h("div.panel.flush", { "data-key": "networks" }, networks),
    ].filter(Boolean);
    // A few networks in alarm never stand under a long list, out of sight.
    const first =
      page.networks_first || (page.network_groups.alarm > 0 && page.rows.length > 2 * page.networks.length + 4);
    show(list, parts.length ? (first ? parts.reverse() : parts) : h("p.panel.empty", t("overview.none")));
  }

  const controls = h("div.controls", groups, searchBox(t("overview.search"), search), reportButton());
  const head = h("div.page-head", title, controls);
  return { title: t("nav.overview"), node: h("div.page", head, list), refresh };
}
