// A change to a rule is made now, or put into a draft to be reviewed first.

import { all, at, get, send } from "./api.js";
import { ask, report, toast } from "./dialog.js";
import { field, input, offer, row, select } from "./form.js";
import { isAdmin, me } from "./me.js";
import { badge, button } from "./parts.js";
import { address, go } from "./router.js";

const NOW = "";
const NEW_DRAFT = "new";

/**
 * @param {string} title @param {Content} fields @param {string} label
 * @param {() => Api.Change} change what the fields say
 * @param {HTMLInputElement} [ownReason] the field for it, if the rule itself has a reason
 */
export function askForChange(title, fields, label, change, ownReason) {
  /** @type {import("./form.js").Options} */
  const choices = [[NOW, "Now"], [NEW_DRAFT, "In a new draft, to review first"]];
  const when = select("when", choices);
  const reason = ownReason ?? input("reason", { maxlength: 2000, placeholder: "Optional, for the audit log" });
  /** @type {Promise<Api.Draft[]>} */
  const drafts = all("/drafts", { status: "open", owner: isAdmin() ? "" : me.owner });
  drafts.then((open) => offer(when, choices.concat(open.map((d) => [d.id, `In the draft “${d.name}”`]))), () => {}); // a new one is still on offer
  return ask(title, [fields, row(field("Reason", reason), field("Takes effect", when))], label, async () => {
    if (when.value === NOW) report(await makeNow(change(), reason.value), "Saved, and in force.");
    else await putOff(change(), when.value, reason.value || title);
  });
}

/** @param {Api.Change} change @param {string} reason */
function makeNow({ kind, id = "", value }, reason) {
  if (!value) return send("DELETE", at`/${kind}s/${id}`, undefined, { reason });
  return send("POST", at`/${kind}s`, value, kind === "grant" ? {} : { reason });
}

/** @param {Api.Change} change @param {string} into @param {string} name */
async function putOff(change, into, name) {
  if (into === NEW_DRAFT) {
    into = (await send("POST", "/drafts", { name: name.slice(0, 200), changes: [change] })).id;
  } else {
    /** @type {Api.Draft} */
    const draft = await get(at`/drafts/${into}`);
    await saveChanges(draft, [...(draft.changes ?? []), change]);
  }
  toast("Added to the draft. Nothing is in force yet.");
  go(address("drafts", { id: into }));
}

/** @param {Api.Draft} draft @param {Api.Change[]} changes */
export function saveChanges({ id, name, description, version }, changes) {
  return send("PUT", at`/drafts/${id}`, { name, description, version, changes });
}

/** @param {Api.Change["kind"]} kind @param {Api.Meta} rule @param {Content} consequence @param {string} [verb] */
export function removeButton(kind, { id, version, in_file }, consequence, verb = "Remove") {
  if (in_file) return badge("In a file");
  return button(verb, () => askForChange(`${verb} this ${kind}`, consequence, verb, () => ({ kind, id, version })), "quiet danger");
}
