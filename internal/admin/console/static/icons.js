import { svg } from "./dom.js";

const paths = {
  catalog: "M4 6c0-4 16-4 16 0s-16 4-16 0v12c0 4 16 4 16 0V6M4 12c0 4 16 4 16 0",
  project: "M3 5h6l2 3h10v11H3z",
  clock: "M12 3a9 9 0 1 0 .01 0M12 7v5l3 2",
  shield: "M12 3l8 3v6c0 5-4 8-8 9-4-1-8-4-8-9V6zM9 12l2 2 4-4",
  inbox: "M3 13l3-8h12l3 8v6H3zM3 13h5l1 3h6l1-3h5",
  draft: "M6 3h8l5 5v13H6zM14 3v5h5M9 13h7M9 17h5",
  eye: "M2 12c5-9 15-9 20 0-5 9-15 9-20 0M12 9a3 3 0 1 0 .01 0",
  chart: "M5 20v-7M10 20V5M15 20v-10M20 20v-4",
  users: "M9 4a4 4 0 1 0 .01 0M2 20c1-7 13-7 14 0M17 5c3 1 3 5 0 6M19 15c2 1 3 3 3 5",
  key: "M8 11a4.5 4.5 0 1 0 .01 0M11.5 12.500L20 4M16 8l3 3",
  play: "M7 4l13 8-13 8z",
  sliders: "M4 7h16M4 17h16M9 4v6M15 14v6",
  table: "M4 5h16v14H4zM4 10h16M10 10v9",
  filter: "M3 5h18l-7 8v7l-4-2v-5z",
  tag: "M3 4h8l10 10-7 7L3 11zM8 8v.01",
  copy: "M9 9h11v11H9zM15 9V4H4v11h5",
  lock: "M5 11h14v9H5zM8 11V8c0-6 8-6 8 0v3",
  alert: "M12 3l10 17H2zM12 10v4M12 17v.01",
  theme: "M20 14A8.5 8.5 0 1 1 10 4a7 7 0 0 0 10 10",
  leave: "M10 4H4v16h6M15 8l4 4-4 4M19 12H9",
};

/** @typedef {keyof typeof paths} Icon */

/** @param {Icon} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: paths[name] }));
}
