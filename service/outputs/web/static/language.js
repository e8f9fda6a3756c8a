import en from "./locales/en.js";
import ptBR from "./locales/pt-BR.js";
import { recall } from "./preferences.js";

export const LANGUAGES = { en, "pt-BR": ptBR };

export function language() {
  const chosen = recall("language");
  if (Object.hasOwn(LANGUAGES, chosen)) return chosen;
  return navigator.language.startsWith("pt") ? "pt-BR" : "en";
}

/** For numbers and dates: the browser's own region, where it speaks the page's language. */
export const locale = () =>
  /^en-[A-Z]{2}$/.test(navigator.language) && language() === "en" ? navigator.language : language();

/** The text of a key, with each {name} filled in. */
export const t = (key, values = {}) => LANGUAGES[language()][key].replace(/\{(\w+)\}/g, (_, name) => values[name]);

/** The text for one of the meter's words, or the word itself if it is newer than this page. */
export const word = (group, name) => LANGUAGES[language()][`${group}.${name}`] ?? name;

/** A quantity's [name, meaning]. */
export const describe = (field) => word("quantity", field);
