import { all, at, send } from "../api.js";
import { ask, report } from "../dialog.js";
import { h } from "../dom.js";
import { checkbox, field, input, row, select, textarea } from "../form.js";
import { audits } from "../me.js";
import { badge, badges, button, card, empty, heading } from "../parts.js";
import { address } from "../router.js";
import { table } from "../table.js";
import { lines } from "../words.js";

/** @type {View} */
export async function users() {
  /** @type {Api.User[]} */
  const listed = await all("/users");
  return [
    heading("Users", "A record gives a tier or shuts someone out. Nobody needs one to run a query.", button("Add user", () => edit(), "primary")),
    card("", table(listed, {
      User: (u) => h("strong", {}, u.name),
      Tier: (u) => badge(u.tier, u.tier === "analyst" ? "" : "accent"),
      Groups: (u) => badges(u.groups),
      Status: (u) => (u.deactivated ? badge("Deactivated", "bad") : badge("Active", "good")),
      "": (u) => [audits() && h("a", { class: "button quiet", href: address("view-as", { user: u.name }) }, "View as"), button("Edit", () => edit(u), "quiet")],
    }, empty("users", "No user records", "People sign in with your identity provider, and their groups give their roles."))),
  ];
}

/** @param {Api.User} [user] */
function edit(user) {
  const name = input("name", { required: true, value: user?.name, readonly: !!user });
  const tier = select("tier", ["analyst", "admin", "ops"], user?.tier);
  const groups = textarea("groups", { rows: 3 }, user?.groups?.join("\n"));
  const deactivated = input("deactivated", { checked: user?.deactivated });
  ask(user ? "Edit user" : "Add a user", [
    row(field("Name", name), field("Tier", tier)), field("Groups", groups, "One on each line. They count only where auth.directory is the users table."),
    checkbox("Deactivated: their tokens, sessions and keys are revoked for good", deactivated),
  ], "Save", async () => {
    const record = { name: name.value, tier: tier.value, groups: lines(groups.value), deactivated: deactivated.checked, version: user?.version };
    report(await (user ? send("PUT", at`/users/${user.id}`, record) : send("POST", "/users", record)), "Saved.");
  });
}
