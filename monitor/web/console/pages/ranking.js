// Sections by what their liquid loses in a day: which to clean first.

import { get } from "../api.js";
import { h, show } from "../dom.js";
import { UNKNOWN, known, money, rounded, volume } from "../format.js";
import { PAGE_SIZE, age, empty, figure, gauge, pager, searchBox, sectionLink, table } from "../parts.js";
import { reportButton } from "../report.js";
import { cleanBy } from "../section/forecast.js";
import { days } from "../section/plan.js";
import { t } from "../words.js";

function columns({ rows, currency, lost_money: total }) {
  const number = (title, how) => ({ title, kind: "number", cell: (row) => figure(how(row)) });
  const lost = ({ lost_money: value }) =>
    h("div.measured", figure(money(value, currency)), total > 0 && gauge({ from: 0, to: total, value }));
  const due = (row) => (row.clean_by ? cleanBy(row.clean_by) : row.forecast_basis ? t("forecast.no_need") : UNKNOWN);
  const best = ({ recommended: way, cost, payback_days: payback }) => [
    way ? t(`way.${way}`) : figure(UNKNOWN),
    known(cost) &&
      h("p.note", money(cost, currency), known(payback) && ` · ${t("ranking.pays", { span: days(payback) })}`),
  ];
  const liquid = (row) => [
    figure(volume(row.liquid_m3)),
    !row.slug_on_its_way && row.second_opinion?.endsWith("_condensed") && h("p.note", t("ranking.doubted")),
  ];
  const advice = (row) => (row.slug_on_its_way ? t("ranking.slug") : best(row));
  return [
    { title: t("column.section"), kind: "lead", cell: (row) => sectionLink(row.section) },
    rows.some((row) => known(row.lost_money)) && { title: t("loss.money"), kind: "money", cell: lost },
    number(`${t("loss.throughput_m3")}, ${t("unit.m³/d")}`, (row) => rounded(row.lost_throughput_m3)),
    { title: t("result.liquid_m3"), kind: "number", cell: liquid },
    number(t("forecast.clean_by"), due),
    { title: t("ranking.best"), kind: "way-name", cell: advice },
    { title: t("ranking.age"), kind: "number", cell: (row) => age(row.time) },
  ].filter(Boolean);
}

export function rankingPage({ search }) {
  const [title, list, notes] = [h("h1", t("nav.ranking")), h("div.panel.flush"), h("p.note")];

  async function refresh({ search, offset }) {
    const page = await get("ranking", { search, offset, limit: PAGE_SIZE });
    const total = money(page.lost_money, page.currency);
    show(title, known(page.lost_money) ? figure(t("ranking.total", { total })) : t("nav.ranking"));
    const rows = table(columns(page), page.rows, { key: (row) => row.section, kind: "ranking" });
    show(list, page.rows.length ? rows : empty(t(search ? "overview.none" : "ranking.none")), pager(page));
    const left = ["unpriced", "waiting"].filter((name) => page[name] > 0);
    show(notes, [t("ranking.key"), ...left.map((name) => t(`ranking.${name}`, { count: page[name] }))].join(" "));
  }

  const head = h("div.page-head", title, h("div.controls", searchBox(t("overview.search"), search), reportButton()));
  return { title: t("nav.ranking"), node: h("div.page", head, list, notes), refresh };
}
