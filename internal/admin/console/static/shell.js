// The frame around every screen: navigation, the person, and the theme.

import { site } from "./api.js";
import { toasts } from "./dialog.js";
import { fill, h } from "./dom.js";
import { icon } from "./icons.js";
import { me } from "./me.js";
import { failure, notice } from "./parts.js";
import { address, refresh, startRouter } from "./router.js";
import { missing, sections } from "./screens.js";
import { toggleTheme } from "./theme.js";

export const brand = () => h("div", { class: "brand" }, h("img", { src: "/console/static/logo.svg", alt: "", width: 26, height: 26 }), "Sluice");

export function startShell() {
  const main = h("main", { tabindex: -1 });
  const nav = h("nav", { "aria-label": "Screens" }, Object.entries(sections).map(([title, screens]) => [
    h("h2", {}, title),
    screens.filter((s) => s.offered?.() ?? true).map((s) => h("a", { href: address(s.path) }, icon(s.icon), s.title)),
  ]));
  fill(document.body, h("button", { class: "skip", onclick: () => main.focus() }, "Skip to content"), h("aside", {}, brand(), nav, account()), main, toasts);

  let showing = new AbortController();
  startRouter(async (moved) => {
    showing.abort();
    const { signal } = (showing = new AbortController());
    const path = location.pathname.split("/")[2] || "catalog";
    const screen = Object.values(sections).flat().find((s) => s.path === path) ?? missing;
    document.title = `${screen.title} · Sluice`;
    for (const link of nav.querySelectorAll("a")) link.ariaCurrent = link.pathname === address(path) ? "page" : null;
    if (moved) document.querySelector("dialog")?.close();
    main.setAttribute("aria-busy", "true");
    const content = await screen.view(new URLSearchParams(location.search), signal).catch((error) => failure(error, refresh));
    if (signal.aborted) return;
    fill(main, me.maintenance && notice(`Maintenance: new statements are refused (${me.maintenance}).`),
      me.groups_warning && notice(`You are signed in as ${me.name}, but ${me.groups_warning}.`), content).removeAttribute("aria-busy");
    if (moved) scrollTo(0, 0);
    if (moved || document.activeElement === document.body) main.focus({ preventScroll: true });
  });
  addEventListener("keydown", (event) => {
    const search = main.querySelector("input[type=search]");
    if (event.key !== "/" || !(search instanceof HTMLElement) || document.activeElement?.matches("input, textarea, select, dialog *")) return;
    event.preventDefault();
    search.focus();
  });
}

function account() {
  return h("footer", {},
    h("div", { class: "who" }, h("strong", { title: me.name }, me.name), h("small", {}, me.tier)),
    h("button", { class: "quiet", title: "Light or dark", "aria-label": "Light or dark", onclick: toggleTheme }, icon("theme")),
    site.login && site.csrf_token && h("form", { method: "post", action: "/oauth2/logout" },
      h("button", { class: "quiet", title: "Sign out", "aria-label": "Sign out" }, icon("leave"))));
}
