import { Problem, send } from "../api.js";
import { decisionDetail } from "../decision.js";
import { fill, h } from "../dom.js";
import { checkbox, field, form, input, row, submitButton, textarea } from "../form.js";
import { card, empty, heading, muted, padded } from "../parts.js";
import { sqlBlock } from "../sql.js";
import { lines } from "../words.js";

const origins = { input: "With the groups given", directory: "With the directory's groups", journal: "With the groups of their last decision" };

/** @param {string} text */
function parseClaims(text) {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch {
    throw new Problem({ status: 400, field: "claims", message: 'claims are a JSON object, such as {"region": "EMEA"}' });
  }
}

/** @param {Api.Viewed} viewed */
function heldBack({ held_back, fenced }) {
  const held = held_back ?? [];
  return (fenced || held.length > 0) && card("Held back", padded(h("div", { class: "stack" },
    fenced && h("p", {}, "A table is behind the fence, where no condition prunes partitions or files."),
    held.length > 0 && h("p", {}, "These can fail on a hidden row, so they are tested after the filters and prune nothing."),
    held.map((text) => sqlBlock(text)))));
}

/** @type {View} */
export async function viewAs(params) {
  const user = input("user", { required: true, value: params.get("user") ?? "" });
  const sql = textarea("sql", { required: true, rows: 7, class: "mono", placeholder: "SELECT * FROM catalog.schema.table" });
  const groups = textarea("groups");
  const claims = textarea("claims", { class: "mono", placeholder: '{"region": "EMEA"}' });
  const [catalog, schema, service] = [input("catalog"), input("schema"), input("service")];
  const [purpose, client] = [input("purpose"), input("client")];
  const result = h("div", { "aria-live": "polite" }, card("", empty("eye", "No statement decided yet", "The decision and the rewritten SQL show here.")));
  const question = form([
    field("User", user), field("Statement", sql, "Ctrl+Enter decides."), row(field("Catalog", catalog), field("Schema", schema)),
    row(field("Purpose", purpose, "Optional."), field("OAuth client", client, "Optional.")),
    row(field("Groups", groups, "One on each line; their own if empty."), field("Claims", claims, "Optional.")), checkbox("The user is a service account", service),
  ], submitButton("Decide"), async () => {
    fill(result);
    /** @type {Api.Viewed} */
    const viewed = await send("POST", "/view-as", {
      user: user.value, sql: sql.value, catalog: catalog.value, schema: schema.value, service: service.checked, purpose: purpose.value, client: client.value,
      groups: groups.value.trim() ? lines(groups.value) : undefined, claims: parseClaims(claims.value),
    });
    fill(result, card("Decision", padded(decisionDetail({ ...viewed.decision, sql: undefined })), muted(origins[viewed.groups_from])), heldBack(viewed));
  });
  sql.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && question.requestSubmit());
  return [
    heading("View as", "What the gateway would decide for someone else. Nothing is run, so you never see their data."),
    h("div", { class: "split" }, card("", padded(question)), result),
  ];
}
