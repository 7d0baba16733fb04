// The board is in English or Chinese: as the switch was last set, or else as the browser prefers.

import { CHINESE } from "./chinese.js";

const KEY = "trainreg.language";

function stored() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null; // The browser keeps nothing for this site.
  }
}

const wishes = [new URLSearchParams(location.search).get("lang"), stored(), ...navigator.languages];
export const language = wishes.map((wish) => /^(zh|en)\b/i.exec(wish)?.[1].toLowerCase()).find(Boolean) ?? "en";

// The English is the key, and what follows a | only tells two meanings apart. Values fill {names}.
export function t(english, values = {}) {
  const text = (language === "zh" && CHINESE[english]) || english.split("|")[0];
  return text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function switchLanguage() {
  const other = language === "zh" ? "en" : "zh";
  const address = new URL(location);
  address.searchParams.delete("lang");
  try {
    localStorage.setItem(KEY, other);
  } catch {
    address.searchParams.set("lang", other);
  }
  history.replaceState(null, "", address);
  location.reload();
}

// The page's own markup is English, with data-t on each element whose text is to be translated.
export function translatePage() {
  document.documentElement.lang = language === "zh" ? "zh-CN" : "en";
  for (const element of document.querySelectorAll("[data-t]")) element.textContent = t(element.textContent);
  for (const name of ["aria-label", "placeholder"]) {
    for (const element of document.querySelectorAll(`[${name}]`)) {
      element.setAttribute(name, t(element.getAttribute(name)));
    }
  }
}
