import { all } from "../api.js";
import { askForChange, removeButton } from "../change.js";
import { h } from "../dom.js";
import { field, input, offer, row, select } from "../form.js";
import { badge, button, card, code, empty, heading, muted } from "../parts.js";
import { privileges } from "../privileges.js";
import { table } from "../table.js";
import { expiryBadge, inDays } from "../time.js";
import { person } from "../words.js";

/** @type {Record<string, string>} */
const examples = {
  table: "catalog.schema.table", schema: "catalog.schema", catalog: "catalog", project: "The project's name", role: "The role's name", server: "",
};

/** @type {View} */
export async function grants() {
  /** @type {Api.Grant[]} */
  const listed = await all("/grants");
  return [
    heading("Grants", "A privilege on an object reaches all that is inside it. Masks and filters still hold.", button("Grant", addGrant, "primary")),
    card("", table(listed.toSorted((a, b) => a.object.localeCompare(b.object) || a.grantee.localeCompare(b.grantee)), {
      To: (g) => h("strong", {}, person(g.grantee)),
      Privilege: (g) => badge(g.privilege, "accent"),
      On: (g) => code(g.object),
      Reason: (g) => [g.reason, g.granted_by && h("small", {}, muted(`by ${person(g.granted_by)}`))],
      Expiry: (g) => expiryBadge(g.expires),
      "": (g) => removeButton("grant", g, h("p", {}, `${person(g.grantee)} loses ${g.privilege} on `, code(g.object), "."), "Revoke"),
    }, empty("shield", "No grants that you can see", "You see your own, and those on what you own or manage."))),
  ];
}

function addGrant() {
  const granteeKind = select("grantee_kind", ["user", "group", "role", "service"]);
  const grantee = input("grantee", { required: true });
  const kind = select("object_kind", Object.keys(privileges));
  const name = input("object", { required: true, class: "mono" });
  const privilege = select("privilege", []);
  const expires = input("expires", { type: "date", min: inDays(0) });
  const reason = input("reason", { maxlength: 2000 });
  function fitKind() {
    offer(privilege, privileges[kind.value]);
    name.placeholder = examples[kind.value];
    name.disabled = kind.value === "server";
  }
  kind.addEventListener("change", fitKind);
  fitKind();
  askForChange("Grant a privilege", [
    row(field("To a", granteeKind), field("Grantee", grantee)), row(field("On a", kind), field("Object", name)),
    row(field("Privilege", privilege), field("Last day (UTC), if any", expires)),
  ], "Grant", () => ({
    kind: "grant",
    value: {
      grantee: `${granteeKind.value}:${grantee.value}`, privilege: privilege.value, object: name.disabled ? "server" : `${kind.value}:${name.value}`,
      expires: expires.value, reason: reason.value,
    },
  }), reason);
}
