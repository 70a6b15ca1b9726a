import { h, svg } from "./dom.js";
import { DAY } from "./time.js";

const HEIGHT = 100;

/** Stacks the denied on the allowed decisions, one bar for each step of time. @param {Api.Bucket[]} buckets */
export function chart(buckets) {
  const top = 2 * Math.ceil(Math.max(1, ...buckets.map((b) => b.allowed + b.denied)) / 2);
  // One denial among a million must still show.
  const height = (/** @type {number} */ n) => n && Math.max(2, (n / top) * HEIGHT);
  const overDays = Date.now() - Date.parse(buckets[0].start) > 2 * DAY;
  const label = (/** @type {Api.Bucket} */ b) =>
    new Date(b.start).toLocaleString([], overDays ? { month: "short", day: "numeric" } : { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
  const bars = buckets.map((b, i) => {
    const denied = height(b.denied);
    const allowed = Math.min(height(b.allowed), HEIGHT - denied);
    return svg("g", {},
      svg("title", {}, `${new Date(b.start).toLocaleString()}: ${b.allowed} allowed, ${b.denied} denied`),
      svg("rect", { class: "slot", x: i, width: 1, y: 0, height: HEIGHT }),
      svg("rect", { class: "allowed", x: i + 0.12, width: 0.76, y: HEIGHT - allowed, height: allowed }),
      svg("rect", { class: "denied", x: i + 0.12, width: 0.76, y: HEIGHT - allowed - denied, height: denied }));
  });
  const ticks = [0, 1, 2, 3].map((quarter) => label(buckets[Math.floor((quarter * buckets.length) / 4)]));
  return h("div", { class: "chart" },
    h("div", { class: "y" }, [top, top / 2, 0].map((n) => h("span", {}, n.toLocaleString()))),
    svg("svg", { viewBox: `0 0 ${buckets.length} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": "Allowed and denied decisions over time" },
      [0, HEIGHT / 2, HEIGHT].map((y) => svg("line", { x1: 0, x2: buckets.length, y1: y, y2: y })), bars),
    h("div", { class: "x" }, [...ticks, "now"].map((text) => h("span", {}, text))));
}
