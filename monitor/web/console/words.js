// The console's words, which the server takes from the catalogue in monitor/text/languages.

const load = async (name) => (await fetch(`console/words/${name}.json`)).json();
const books = Object.fromEntries(await Promise.all((await load("languages")).map(async (code) => [code, await load(code)])));

const about = (book) => ({ name: book["language.name"], short: book["language.short"], locale: book["language.locale"] });
export const LANGUAGES = Object.fromEntries(Object.entries(books).map(([code, book]) => [code, about(book)]));

export let language = "en";

export function speak(code) {
  language = document.documentElement.lang = Object.hasOwn(LANGUAGES, code) ? code : "en";
}

/** An entry with plural forms takes its form from `count`. */
export function t(key, values = {}) {
  let text = books[language][key];
  if (text === undefined) {
    console.error(`There are no words for ${key}.`);
    return key;
  }
  if (typeof text === "object") text = text[new Intl.PluralRules(language).select(values.count)] ?? text.other;
  const written = (value) => (typeof value === "number" ? value.toLocaleString(LANGUAGES[language].locale) : value);
  return unbroken(text.replace(/\{(\w+)\}/g, (_, name) => written(values[name])));
}

/** No line ends between a number and its unit. */
const unbroken = (text) => text.replace(/(?<=\d) (?=\d{3}\b|(k?m|к?м|kPa|кПа|kg|кг)(?!\p{L})|год|°|%)/gu, "\u00a0");

/** The words for a name from the API; the name itself if it is a site's own, or newer than these words. */
export const named = (kind, name, otherwise = name) =>
  `${kind}.${name}` in books[language] ? t(`${kind}.${name}`) : otherwise;

/** A network's roles are a kind and a node, as in pressure:mill. */
export function roleWords(role) {
  const placed = role.match(/^(pressure|feed_flow|consumption):(.*)/);
  return placed ? t(`placed.${placed[1]}`, { node: placed[2] }) : named("role", role);
}

/** Statuses are either the line's, or a condition and a role, as in stale_p_in. */
export function statusWords(status) {
  const fault = status?.match(/^(missing|stale|bad_quality|uncertain|link_lost|not_found|out_of_range)_(.+)/);
  if (fault) return `${named("role", fault[2])}: ${t(`condition.${fault[1]}`).toLowerCase()}`;
  return named("status", status ?? "not_started");
}

/** "Slug on its way" must not be read of one that has arrived. */
export function alarmTitle({ alarm, state }) {
  const title = named("alarm", alarm);
  return state === "cleared_unacknowledged" ? t("alarms.over", { title }) : title;
}

/** Of an alarm or a journal entry, without an opening that only repeats its section and its title. */
export function messageOf(item) {
  const message = item.reasons?.translations?.[language] ?? item.message;
  const openings = item.by ? [] : [`${item.section}: ${named("alarm", item.alarm)}. `, `${item.section}: `];
  const opening = openings.find((text) => message.toLowerCase().startsWith(text.toLowerCase()));
  if (!opening) return unbroken(message);
  // A tag's name, such as p_out, keeps its case.
  return unbroken(message.slice(opening.length).replace(/^\p{Ll}(?=[\p{Ll}’']*[ ,])/u, (first) => first.toUpperCase()));
}
