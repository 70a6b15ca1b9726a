import { all, at, send } from "../api.js";
import { ask, confirm, deleteButton, report } from "../dialog.js";
import { h } from "../dom.js";
import { field, input, row, select } from "../form.js";
import { me } from "../me.js";
import { badge, button, card, code, empty, facts, heading, muted } from "../parts.js";
import { recordDiff } from "../record.js";
import { sql } from "../sql.js";
import { table } from "../table.js";
import { ago, expiryBadge } from "../time.js";
import { conditionText, person } from "../words.js";
import { askForAccess, durations } from "./request-form.js";

/** @param {Api.Request} r */
const wish = (r) => [code(r.table), h("small", {}, r.filter ? [muted("the rows where "), sql(conditionText(r.filter))] : muted(r.privilege))];

/** @type {View} */
export async function requests() {
  /** @type {[Api.Request[], Api.Proposal[]]} */
  const [listed, proposals] = await Promise.all([all("/requests"), all("/proposals")]);
  /** @type {Record<string, (r: Api.Request) => Content>} */
  const asked = { From: (r) => [h("strong", {}, person(r.owner)), h("small", {}, muted(ago(r.created)))], "Asks for": wish, Reason: (r) => r.reason };
  const decided = listed.filter((r) => r.status !== "pending").reverse();
  return [
    heading("Requests", "An approval becomes a grant or an override that ends by itself.", button("Ask for access", () => askForAccess(), "primary")),
    card("Waiting", table(listed.filter((r) => r.status === "pending"), {
      ...asked,
      For: (r) => r.duration,
      "": (r) => [
        r.may_decide && [button("Reject", () => reject(r), "quiet danger"), button("Approve", () => approve(r))],
        r.owner === me.owner && deleteButton("/requests", r, "Withdraw", "request", wish(r)),
      ],
    }, empty("inbox", "Nothing is waiting", "Your own requests show here, and those that you can decide."))),
    (me.two_person || proposals.length > 0) && card("Changes that wait for a second approver", table(proposals, {
      From: (p) => [h("strong", {}, person(p.author)), h("small", {}, muted(ago(p.created)))],
      Change: edits,
      Reason: (p) => p.reason,
      "": (p) => [
        deleteButton("/proposals", p, p.author === me.owner ? "Withdraw" : "Reject", "change", edits(p)),
        p.may_approve && button("Approve", () => confirm(`Widen the access of ${person(p.author)}?`, edits(p), "Approve",
          (reason) => send("POST", at`/proposals/${p.id}/approve`, undefined, { reason }))),
      ],
    }, empty("users", "No change is waiting", "One that widens its own author's access waits here for someone else."))),
    decided.length > 0 && card("Decided", table(decided, {
      ...asked,
      Answer: (r) => [r.status === "approved" ? badge("Approved", "good") : badge("Rejected", "bad"), h("small", {}, muted([`by ${person(r.decided_by)}`, r.note && `: ${r.note}`]))],
      Expiry: (r) => r.expires && expiryBadge(r.expires),
    })),
  ];
}

/** @param {Api.Proposal} p */
const edits = (p) => p.edits.map(({ kind, id = "", value }) => recordDiff({ kind, id, after: value, before: value ? undefined : { id } }));

/** @param {Api.Request} r */
const summary = (r) => facts({ From: person(r.owner), "Asks for": wish(r), Project: r.project, Reason: r.reason });

/** @param {Api.Request} r */
function approve(r) {
  const duration = select("duration", [["", `${r.duration}, as asked`], ...durations]);
  const project = input("project", { placeholder: "Only if several filter the table" });
  const note = input("note", { maxlength: 2000 });
  ask("Approve this request", [summary(r), row(field("For", duration), r.filter && !r.project && field("Project", project)), field("Note", note)], "Approve", async () =>
    report(await send("POST", at`/requests/${r.id}/approve`, { duration: duration.value, project: project.value, note: note.value }), "Approved, and in force."));
}

/** @param {Api.Request} r */
function reject(r) {
  const note = input("note", { maxlength: 2000 });
  ask("Reject this request", [summary(r), field("Note", note, "They will see it.")], "Reject", async () =>
    report(await send("POST", at`/requests/${r.id}/reject`, { note: note.value }), "Rejected."));
}
