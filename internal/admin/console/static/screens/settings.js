import { all, at, get, send } from "../api.js";
import { ask, report } from "../dialog.js";
import { h } from "../dom.js";
import { checkbox, field, input } from "../form.js";
import { loadMe, me } from "../me.js";
import { badge, button, card, code, facts, figure, heading, later, muted, notice, padded } from "../parts.js";
import { table } from "../table.js";
import { ago } from "../time.js";

/** The label of each setting, by its section and key. @type {Record<string, Record<string, string>>} */
const sections = {
  Concurrency: { per_user: "Queries at once, for each user", overall: "Queries at once, in all" },
  Timeouts: { query_seconds: "Longest query, in seconds", client_seconds: "Silent client, in seconds" },
  Retention: { audit_days: "Days to keep audit events" },
  Maintenance: { enabled: "Refuse new statements", message: "Message" },
};

/** @type {View} */
export async function settings() {
  const isOps = me.tier === "ops";
  return [
    heading("Settings", "They hold on every replica, without a restart."),
    isOps && card("This gateway", later(state)),
    h("div", { class: "split even" }, await Promise.all(Object.keys(sections).map(section))),
    isOps && [card("Replicas", later(replicas)), card("Housekeeping", later(jobs))],
  ];
}

/** @param {string} title */
async function section(title) {
  const path = at`/config/${title.toLowerCase()}`;
  const labels = Object.entries(sections[title]);
  /** @type {Record<string, string | number | boolean>} */
  const values = await get(path);
  const shown = (/** @type {string | number | boolean} */ value) =>
    typeof value === "boolean" ? (value ? badge("On", "warn") : "Off") : value || muted("Not set");

  function edit() {
    const inputs = labels.map(([key]) => {
      const value = values[key];
      return input(key, typeof value === "boolean" ? { checked: value } : typeof value === "number" ? { type: "number", min: 0, value: value || "", placeholder: "Not set" } : { value });
    });
    const fields = labels.map(([key, label], i) => (typeof values[key] === "boolean" ? checkbox : field)(label, inputs[i]));
    ask(title, fields, "Save", async () => {
      const changed = inputs.map((i) => [i.name, i.type === "checkbox" ? i.checked : i.type === "number" ? Number(i.value) : i.value]);
      const outcome = await send("PUT", path, { ...Object.fromEntries(changed), version: values.version });
      await loadMe(); // for the notice of maintenance
      report(outcome, "Saved, and in force.");
    });
  }
  const editButton = Object.assign(button("Edit", edit, "quiet"), { ariaLabel: `Edit ${title.toLowerCase()}` });
  return card(title, padded(facts(Object.fromEntries(labels.map(([key, label]) => [label, shown(values[key])])))), editButton);
}

async function state() {
  /** @type {Api.State} */
  const s = await get("/ops/state");
  const troubles = Object.entries(s.troubles);
  return padded(troubles.map(([part, trouble]) => notice(`The ${part}: ${trouble}`, "bad")),
    h("div", { class: "figures" }, troubles.length > 0 ? figure("Health", "In trouble", "bad") : figure("Health", "Well", "good"),
      figure("Running", s.running), figure("Waiting", s.waiting), figure("Stored grants", s.grants), figure("Events not shipped", s.unshipped)),
    muted(["Started ", ago(s.started), `, with the ${s.policy} policy at revision `, code(s.policy_revision)]));
}

async function replicas() {
  /** @type {Api.Replica[]} */
  const listed = await all("/cluster/replicas");
  return table(listed, {
    Replica: (r) => [code(r.name), " ", r.this && badge("This one")],
    Status: (r) => (r.alive ? badge("Alive", "good") : badge("Gone")),
    Version: (r) => r.version,
    Running: (r) => r.running,
    "Last heard from": (r) => ago(r.seen),
  }, padded(muted("No replica has announced itself yet.")));
}

async function jobs() {
  /** @type {Api.Job[]} */
  const listed = await all("/ops/jobs");
  return table(listed, {
    Job: (j) => j.description,
    "Last run": (j) => (j.last ? [ago(j.last.at), muted(` (${j.last.count})`)] : muted("Never")),
    "": (j) => button("Run now", () => ask("Run this job now?", j.description, "Run", async () => report(await send("POST", at`/ops/jobs/${j.id}/run`), "Done.")), "quiet"),
  });
}
