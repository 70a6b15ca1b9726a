import { all, send } from "../api.js";
import { ask, deleteButton, openDialog, report } from "../dialog.js";
import { h } from "../dom.js";
import { field, input, row, select } from "../form.js";
import { badge, badges, button, card, empty, heading, muted, notice } from "../parts.js";
import { table } from "../table.js";
import { ago, DAY, expiryBadge } from "../time.js";
import { person } from "../words.js";

/** @type {View} */
export async function keys() {
  /** @type {Api.Key[]} */
  const listed = await all("/keys");
  return [
    heading("API keys", "A key signs its owner in where no browser can: as a password, or as a bearer token.", button("New key", newKey, "primary")),
    card("", table(listed, {
      Label: (k) => (k.label ? h("strong", {}, k.label) : muted("No label")),
      Owner: (k) => person(k.owner),
      Scopes: (k) => badges(k.scopes),
      Made: (k) => ago(k.created),
      Expiry: (k) => (k.status === "revoked" ? badge("Revoked", "bad") : expiryBadge(k.expires)),
      "": (k) => deleteButton("/keys", k, "Revoke", "key", "Whatever signs in with it will be refused."),
    }, empty("key", "No keys", "Make one for a BI tool, a notebook or a script."))),
  ];
}

function newKey() {
  const label = input("label", { placeholder: "What it is for" });
  const days = select("expires", [["", "The default"], ["1", "1 day"], ["7", "7 days"], ["30", "30 days"], ["89", "89 days"]]);
  ask("New API key", row(field("Label", label), field("Lifetime", days)), "Make key", async () => {
    /** @type {Api.Key} */
    const key = await send("POST", "/keys", { label: label.value, expires: days.value ? new Date(Date.now() + Number(days.value) * DAY) : undefined });
    report(key, "Key made.");
    const secret = input("secret", { readonly: true, class: "mono", value: key.secret });
    openDialog("Your new key", h("div", { class: "stack" }, notice("Copy it now. It is not shown again."), field("Key", secret)));
    secret.select();
  });
}
