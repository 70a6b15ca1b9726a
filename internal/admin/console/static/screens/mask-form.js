import { send } from "../api.js";
import { askForChange } from "../change.js";
import { debounced } from "../condition.js";
import { fill, h } from "../dom.js";
import { field, input, offer, row, select } from "../form.js";
import { code, messageOf, muted, notice, region } from "../parts.js";
import { tablePicker } from "../table-picker.js";
import { dotted } from "../words.js";

/** Makes up a value; the table's own are never read. @param {Api.Column} column */
function sampleOf({ name, type }) {
  if (type.startsWith("timestamp")) return "1987-06-10 14:30:00";
  if (type === "date") return "1987-06-10";
  if (!type.includes("char")) return "1";
  return /mail/.test(name) ? "jane.doe@example.com" : /phone|card|iban|number/.test(name) ? "4242-5550-0199" : "Jane Example";
}

/** Offers only the masks that fit the column, each with what it makes of a sample. @param {Api.Project} project */
export function addMask(project) {
  /** @type {Api.Column[]} */
  let columns = [];
  const column = select("column", []);
  const reach = select("tag", []);
  const value = input("value", { maxlength: 200 });
  const choices = h("div", { class: "choices", role: "radiogroup", "aria-label": "Mask" });
  const status = region();
  /** @type {Map<string, HTMLElement>} */
  let results = new Map();
  const tables = tablePicker((table) => {
    columns = table.columns.filter((c) => !c.denied);
    offer(column, columns.map((c) => [c.name, `${c.name} (${c.type})${c.mask ? `, masked by ${c.mask}` : ""}`]));
    drawChoices();
  });

  function drawChoices() {
    const chosen = columns.find((c) => c.name === column.value);
    if (!chosen) return;
    value.value = sampleOf(chosen);
    offer(reach, [["", "This column"], ...(chosen.tags ?? []).map((tag) => /** @type {[string, string]} */ ([tag, `Every column tagged ${tag}`]))]);
    results = new Map(chosen.fitting_masks?.map((mask) => [mask, h("span", { class: "sample" }, "…")]));
    fill(choices, [...results].map(([mask, result]) =>
      h("label", {}, input("mask", { type: "radio", value: mask, required: true }), h("strong", {}, mask), result)));
    trySample();
  }

  function trySample() {
    const [into, tried] = [results, value.value];
    status.show(async () => {
      /** @type {{samples: Api.Sample[]}} */
      const { samples } = await send("POST", `${tables.path()}/try-masks`, { column: column.value, value: tried });
      for (const sample of samples) {
        const result = into.get(sample.mask);
        if (result && tried === value.value) fill(result, sample.why_not ? muted(sample.why_not) : code(sample.result));
      }
      return null;
    }, (error) => notice(`There are no samples. ${messageOf(error)}`));
  }

  column.required = true;
  column.addEventListener("change", drawChoices);
  value.addEventListener("input", debounced(trySample));
  tables.setProject(project.id);
  askForChange("Add a mask", [
    tables.element, row(field("Column", column), field("Applies to", reach), field("Made-up value to try", value)), choices, status.element,
  ], "Add mask", () => {
    const on = reach.value ? { tag: reach.value } : { column: `${tables.name()}.${dotted(column.value)}` };
    return { kind: "mask", value: { project: project.name, ...on, mask: choices.querySelector(":checked")?.getAttribute("value") } };
  });
}
