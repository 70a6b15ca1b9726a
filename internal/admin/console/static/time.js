import { h } from "./dom.js";
import { badge } from "./parts.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const relative = new Intl.RelativeTimeFormat("en");

/** @param {number} moment */
function fromNow(moment) {
  const away = moment - Date.now();
  if (Math.abs(away) < MINUTE) return away > 1000 ? "in under a minute" : "just now";
  if (Math.abs(away) < HOUR) return relative.format(Math.round(away / MINUTE), "minute");
  if (Math.abs(away) < 2 * DAY) return relative.format(Math.round(away / HOUR), "hour");
  return relative.format(Math.round(away / DAY), "day");
}

/** @param {string} moment */
export const ago = (moment) => h("time", { datetime: moment, title: new Date(moment).toLocaleString() }, fromNow(Date.parse(moment)));

/** Gives the day too, unless it is today. @param {string} moment */
export function clock(moment) {
  const date = new Date(moment);
  const today = date.toDateString() === new Date().toDateString();
  return h("time", { datetime: moment, title: moment }, date.toLocaleString([], { dateStyle: today ? undefined : "medium", timeStyle: "medium", hourCycle: "h23" }));
}

/** Reads an expiry as the gateway does: in UTC, and a date means through that day. @param {string} expires */
export function endOf(expires) {
  const [, year, month, day, time, zone] = /^(\d{4})\D(\d\d?)\D(\d\d?)(?:[T ] *([\d:.]+) *(?:UTC)?(.*))?$/i.exec(expires.trim()) ?? [];
  const start = Date.parse(`${year}-${month?.padStart(2, "0")}-${day?.padStart(2, "0")}T${time ?? "00:00"}${zone || "Z"}`);
  return time ? start : start + DAY;
}

/** @param {string | undefined} expires */
export function expiryBadge(expires) {
  if (!expires) return badge("No expiry");
  const end = endOf(expires);
  if (Number.isNaN(end)) return badge(`Until ${expires}`);
  const left = end - Date.now();
  const shown = left <= 0 ? badge(`Expired ${fromNow(end)}`, "bad") : badge(`Expires ${fromNow(end)}`, left < 3 * DAY ? "warn" : "good");
  shown.title = new Date(end).toLocaleString();
  return shown;
}

/** The value for a date input. @param {number} days */
export const inDays = (days) => new Date(Date.now() + days * DAY).toISOString().slice(0, 10);
