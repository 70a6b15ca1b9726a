// The address holds all that a screen shows, so each can be linked to, and Back works.

import { withParams } from "./api.js";

/** @type {(moved: boolean) => void} */
let draw = () => {};

/** @param {string} screen @param {import("./api.js").Params} [params] */
export const address = (screen, params = {}) => withParams(`/console/${screen}`, params);

/** @param {string} to */
export function go(to) {
  history.pushState(null, "", to);
  draw(true);
}

/** Draws the screen again, after a change. */
export const refresh = () => draw(false);

/** @param {typeof draw} drawScreen */
export function startRouter(drawScreen) {
  draw = drawScreen;
  addEventListener("popstate", () => draw(true));
  addEventListener("click", (event) => {
    const href = event.target instanceof Element && event.target.closest("a")?.getAttribute("href");
    if (!href || !href.startsWith("/console/") || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(href);
  });
  draw(false);
}

/**
 * Does work again and again until a screen is left: one run at a time, and none in a hidden tab.
 * @param {number} pause in milliseconds @param {AbortSignal} left @param {() => Promise<void>} work
 */
export async function repeat(pause, left, work) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (left.aborted) return;
    if (!document.hidden) await work();
  }
}
