// Finds out who is there, and shows the console or the way to sign in.

import { connect, Problem, site, withParams } from "./api.js";
import { fill, h } from "./dom.js";
import { loadMe } from "./me.js";
import { code, failure, messageOf, notice } from "./parts.js";
import { brand, startShell } from "./shell.js";
import { restoreTheme } from "./theme.js";

/** @param {Content[]} content */
const welcome = (...content) => fill(document.body, h("main", { class: "welcome" }, h("div", { class: "card" }, brand(), content)));

/** @param {Problem} [cause] */
function offerSignIn(cause) {
  welcome(h("h1", {}, "Sign in to the console"), h("p", {}, "Masks, filters, access and the audit log for your Trino."),
    cause && notice(messageOf(cause)),
    site.login
      ? h("a", { class: "button primary", href: withParams("/oauth2/login", { next: location.pathname + location.search }) }, "Sign in")
      : !site.proxy && notice(["This gateway has no sign-in for browsers yet. Give one of its ", code("auth.issuers"), " a ", code("login"), " section."]));
}

try {
  restoreTheme();
  await connect();
  if (site.csrf_token || site.proxy) {
    await loadMe();
    startShell();
  } else {
    offerSignIn(); // without asking the API, which would record a failed sign-in
  }
} catch (error) {
  if (error instanceof Problem && error.status === 401) offerSignIn(error);
  else welcome(failure(error, () => location.reload()));
}
