import { all, at, get, send } from "../api.js";
import { saveChanges } from "../change.js";
import { ask, confirm, deleteButton, report } from "../dialog.js";
import { h } from "../dom.js";
import { audits, isAdmin, me } from "../me.js";
import { badge, button, card, code, empty, figure, heading, later, muted, notice, padded, partial } from "../parts.js";
import { recordDiff } from "../record.js";
import { address } from "../router.js";
import { table } from "../table.js";
import { ago } from "../time.js";
import { count, person, sentence } from "../words.js";

/** @param {Api.Draft} d */
const status = (d) => (d.status === "applied" ? badge("Applied", "good") : d.waits_as ? badge("Waits for an approver", "warn") : badge("Open", "accent"));

/** @param {Api.Draft} d */
const mayEdit = (d) => d.status === "open" && (d.owner === me.owner || isAdmin());

/** @type {View} */
export async function drafts(params) {
  const id = params.get("id");
  if (id) return draft(await get(at`/drafts/${id}`));
  /** @type {Api.Draft[]} */
  const listed = await all("/drafts");
  return [
    heading("Drafts", "Changes that are not in force yet. See whom one would affect before you apply it."),
    card("", table(listed.reverse(), {
      Draft: (d) => h("a", { href: address("drafts", { id: d.id }) }, d.name),
      Changes: (d) => d.changes?.length ?? 0,
      Owner: (d) => person(d.owner),
      Saved: (d) => ago(d.saved),
      Status: status,
      "": (d) => mayEdit(d) && deleteButton("/drafts", d, "Delete", "draft", "The policy in force stays as it is."),
    }, empty("draft", "No drafts", "When you add or remove a rule, tag, release or grant, set “Takes effect” to a new draft."))),
  ];
}

/** @param {Api.Draft} d */
function draft(d) {
  const changes = d.changes ?? [];
  const open = d.status === "open";
  // With the version that is shown, so that what was reviewed is what is applied.
  const apply = () => confirm("Apply this draft?", `It puts ${count(changes.length, "change")} in force at once.`, "Apply",
    (reason) => send("POST", at`/drafts/${d.id}/apply`, { version: d.version }, { reason }));
  return [
    heading(d.name, [d.description && `${d.description} `, `By ${person(d.owner)}, saved `, ago(d.saved), d.applied_by && `, applied by ${person(d.applied_by)}`, "."],
      status(d), open && (isAdmin() ? button("Apply", apply, "primary") : muted("An admin applies it."))),
    card("Changes", open ? later(() => diff(d)) : padded(changes.map(({ kind, id = "", value }) => recordDiff({ kind, id, after: value, before: value ? undefined : { id } })))),
    open && card("What if it were applied", audits() ? later(() => whatIf(d))
      : empty("lock", "The report is for auditors and admins", "It shows other people's statements.")),
  ];
}

/** @param {Api.Draft} d */
async function diff(d) {
  /** @type {Api.Diff} */
  const { differences, refusal, warnings } = await get(at`/drafts/${d.id}/diff`);
  if (differences.length === 0) return empty("draft", "No changes yet", "Add a rule, and set “Takes effect” to this draft.");
  /** @param {Api.Difference} gone */
  const takeOut = (gone) => ask("Take this change out of the draft?", recordDiff(gone), "Take out", async () =>
    report(await saveChanges(d, d.changes?.filter((c) => c.kind !== gone.kind || c.id !== gone.id) ?? []), "Taken out."));
  return padded(refusal && notice(`It cannot be applied as it is. ${sentence(refusal.message)}`, "bad"), warnings?.map((w) => notice(sentence(w))),
    differences.map((difference) => recordDiff(difference, mayEdit(d) && button("Take out", () => takeOut(difference), "quiet"))));
}

/** Gains stand out most, since they are what could leak. @type {Record<string, "bad" | "warn" | "accent">} */
const tones = { gains: "bad", changes: "warn", loses: "accent" };

/** @param {Api.Draft} d */
async function whatIf(d) {
  const limit = 2000;
  /** @type {Api.Report} */
  const r = await get(at`/drafts/${d.id}/what-if`, { since: "7d", limit });
  const passed = Object.entries(r.passed_over).map(([why, n]) => `${n} because ${why}`).join("; ");
  return [
    padded(h("div", { class: "figures" }, figure("Statements replayed", r.replayed), figure("Decided otherwise", r.changed),
      figure("People affected", new Set(r.impacts.map((i) => i.subject_id)).size)),
    muted([`From the newest ${limit.toLocaleString()} decisions of the last 7 days. Nothing was run.`, passed && ` Passed over: ${passed}.`]), partial(r.gaps)),
    table(r.impacts, {
      User: (i) => h("strong", {}, i.subject_id),
      Effect: (i) => badge(`${i.effect} ${i.what}`, tones[i.effect]),
      On: (i) => code(i.resource),
      Now: (i) => code(i.before),
      Then: (i) => code(i.after),
      Statements: (i) => i.statements,
    }, r.replayed > 0 ? empty("shield", "No recent statement would be decided otherwise", "It may still affect statements that nobody has sent yet.")
      : empty("chart", "No statements to replay", "So this says nothing of what the draft would do.")),
  ];
}
