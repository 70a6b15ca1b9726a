import { h } from "./dom.js";

const keywords = "select|from|where|and|or|not|in|is|null|as|case|when|then|else|end|join|on|group|order|by|limit|with|like|between|union|cast|show|true|false";
const tokens = new RegExp(`('[^']*'|"[^"]*"|\\b(?:${keywords})\\b)`, "i");

// Beyond this, colour costs more than it helps.
const MAX_COLOURED = 50_000;

/** Colours SQL without changing a character of it. @param {string} text */
export function sql(text) {
  const pieces = text.length > MAX_COLOURED ? [text] : text.split(tokens);
  return h("code", {}, pieces.map((piece, i) =>
    i % 2 === 0 || piece[0] === '"' ? piece : h("span", { class: piece[0] === "'" ? "literal" : "keyword" }, piece)));
}

/** @param {string} text */
export const sqlBlock = (text) => h("pre", { tabindex: 0 }, sql(text));
