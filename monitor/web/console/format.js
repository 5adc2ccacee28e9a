// Numbers, units and times for people, in the viewer's language and the site's time zone.

import { link, now } from "./link.js";
import { LANGUAGES, language, t } from "./words.js";

export const UNKNOWN = "—";
export const DAY = 86_400;
export const known = (value) => typeof value === "number" && Number.isFinite(value);
export const seconds = (time) => (typeof time === "number" ? time : Date.parse(time) / 1000);
export const sum = (counts) => Object.values(counts).reduce((total, count) => total + count, 0);

const formats = new Map();

function formatOf(Kind, options) {
  const key = JSON.stringify([language, Kind.name, options]);
  if (!formats.has(key)) formats.set(key, new Kind(LANGUAGES[language].locale, options));
  return formats.get(key);
}

function write(value, options) {
  if (!known(value)) return UNKNOWN;
  return formatOf(Intl.NumberFormat, options)
    .format(value)
    .replace(/^-(?=[0.,]+$)/, "")
    .replace("-", "−");
}

export const fixed = (value, digits = 0) =>
  write(value, { minimumFractionDigits: digits, maximumFractionDigits: digits });
export const rounded = (value, digits = 3) => write(value, { maximumSignificantDigits: digits });
export const steady = (value, digits = 3) =>
  write(value, { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
export const percent = (share) => (known(share) ? `${fixed(100 * share)} %` : UNKNOWN);
/** As an alarm's message rounds it. */
export const cubicMetres = (value) => rounded(known(value) && Math.abs(value) < 0.05 ? 0 : value, 2);
export const volume = (value) => (known(value) ? `${cubicMetres(value)} ${t("unit.m³")}` : UNKNOWN);
export const kilometres = (metres) => `${write(metres / 1000, { maximumFractionDigits: 2 })} ${t("unit.km")}`;
export const range = (low, high, how) =>
  known(low) && known(high) ? t("range", { low: how(low), high: how(high) }) : "";

/** Of the figures that are named like liquid_m3, liquid_low_m3 and liquid_high_m3. */
export function volumeWithRange(figures, stem) {
  const [value, low, high] = ["", "_low", "_high"].map((end) => figures[`${stem}${end}_m3`]);
  return cubicMetres(low) === cubicMetres(high) ? volume(value) : `${volume(value)} (${range(low, high, cubicMetres)})`;
}

export const money = (value, currency) =>
  known(value) ? `${Math.abs(value) < 1 ? fixed(value, value ? 2 : 0) : rounded(value)} ${currency}`.trim() : UNKNOWN;

export const unitText = (unit) => unit.text[language] ?? unit.text.en;
export const inUnit = (value, unit) => (known(value) ? (value - unit.offset) / unit.scale : null);
export const quantity = (value, unit, digits) =>
  known(value) ? `${rounded(inUnit(value, unit), digits)} ${unitText(unit)}` : UNKNOWN;

/** A number as people type it; NaN if it is none. A comma is decimal, unless it groups thousands in English. */
export function typedNumber(text) {
  const bare = text.replace(/\s/g, "").replace("−", "-");
  const grouped = language === "en" && /^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(bare);
  const plain = grouped ? bare.replaceAll(",", "") : bare.replace(",", ".");
  return /^-?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

/** The site's, or UTC in a browser that does not know it. */
export function timeZone() {
  try {
    formatOf(Intl.DateTimeFormat, { timeZone: link.status.timezone });
    return link.status.timezone;
  } catch {
    return "UTC";
  }
}

const zoned = (options) => formatOf(Intl.DateTimeFormat, { timeZone: timeZone(), hourCycle: "h23", ...options });
export const dated = (time, options) => zoned(options).format(seconds(time) * 1000);
const MINUTES = { hour: "2-digit", minute: "2-digit" };

export const clock = (time) => dated(time, MINUTES);
export const exactClock = (time) => dated(time, { ...MINUTES, second: "2-digit" });
export const date = (time, zone = timeZone()) =>
  dated(time, { day: "numeric", month: "short", year: "numeric", timeZone: zone }).replace(/\sр\.$/, "");
export const dayAndMonth = (time) => dated(time, { day: "numeric", month: "short" });

/** "2027-01-15" and "2027-01" are the same in every time zone. */
export const calendarDay = (day) => date(day, "UTC");
export const calendarMonth = (month) => dated(`${month}-15`, { month: "long", year: "numeric" }).replace(/\sр\.$/, "");

/** "2026-12-21T14:05" on the site's clocks. */
export function wallTime(time) {
  const parts = zoned({ year: "numeric", month: "2-digit", day: "2-digit", ...MINUTES }).formatToParts(
    seconds(time) * 1000,
  );
  const part = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  return `${part.year}-${part.month}-${part.day}T${part.hour}:${part.minute}`;
}

/** With as much of the date as differs from today's. */
export function moment(time, timeOfDay = clock) {
  const [then, today] = [wallTime(time), wallTime(now())];
  if (then.slice(0, 10) === today.slice(0, 10)) return timeOfDay(time);
  return `${(then.slice(0, 4) === today.slice(0, 4) ? dayAndMonth : date)(time)}, ${timeOfDay(time)}`;
}

export function duration(span) {
  const [size, unit] = span < 90 ? [1, "s"] : span < 5400 ? [60, "min"] : span < 3 * DAY ? [3600, "h"] : [DAY, "d"];
  const count = Math.max(span, 0) / size;
  if (unit === "d") return t("span.days", { count: Math.round(count) });
  return `${unit === "h" ? rounded(count, 2) : fixed(count)} ${t(`unit.${unit}`)}`;
}
