// The filter builder: a column, an operator that fits its type and values, or else SQL.

import { fill, h } from "./dom.js";
import { field, input, offer, row, select, textarea } from "./form.js";
import { dotted } from "./words.js";

const AS_SQL = "";

/** @param {string} type */
function example(type) {
  if (type.startsWith("timestamp")) return "2027-06-10 14:30:00";
  return { date: "2027-06-10", boolean: "true", time: "14:30:00" }[type.replace(/[( ].*/, "")];
}

/** Makes a number of what is one, with all its digits. The gateway reads any other text by the column's type. @param {string} text @param {string} type */
function typed(text, type) {
  const isNumber = /^(\w*int|integer|real|double|decimal.*)$/.test(type) && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text.trim());
  return isNumber && JSON.rawJSON ? JSON.rawJSON(text.trim()) : text;
}

/** @param {() => void} [changed] */
export function conditionBuilder(changed = () => {}) {
  /** @type {Api.Column[]} */
  let columns = [];
  const column = select("column", []);
  const op = select("op", []);
  const one = input("value", { required: true });
  const upTo = input("up_to", { required: true });
  const many = textarea("value", { required: true, rows: 3 });
  const where = textarea("where", { required: true, class: "mono", placeholder: "region = claim('region')" });
  const rest = h("div", { class: "contents" });
  const opField = field("Operator", op);
  const takesList = () => op.value.endsWith("IN");
  const takesNone = () => op.value.endsWith("NULL");

  function drawValues() {
    if (column.value === AS_SQL) fill(rest, field("Condition", where));
    else if (takesNone()) fill(rest);
    else if (takesList()) fill(rest, field("Values", many, "One on each line."));
    else if (op.value === "BETWEEN") fill(rest, field("From", one), field("Through", upTo));
    else fill(rest, field("Value", one));
  }

  function drawOperators() {
    const chosen = columns.find((c) => c.name === column.value);
    offer(op, chosen?.operators ?? []);
    opField.hidden = !chosen;
    one.placeholder = upTo.placeholder = example(chosen?.type ?? "") ?? "";
    drawValues();
  }

  column.addEventListener("change", drawOperators);
  op.addEventListener("change", drawValues);
  const element = row(field("Column", column), opField, rest);
  element.addEventListener("input", changed);
  element.addEventListener("change", changed);

  const builder = {
    element,
    /** @param {Api.Column[]} ofTable */
    setColumns(ofTable) {
      columns = ofTable;
      /** @type {import("./form.js").Options} */
      const named = columns.map((c) => [c.name, `${c.name} (${c.type})`]);
      offer(column, [...named, [AS_SQL, "A condition in SQL"]], column.value || columns[0]?.name);
      drawOperators();
    },
    isComplete: () => !element.querySelector(":invalid"),
    /** @returns {Api.Condition} */
    read() {
      if (column.value === AS_SQL) return { where: where.value };
      const condition = { column: dotted(column.value), op: op.value };
      if (takesNone()) return condition;
      const texts = takesList() ? many.value.split("\n").filter(Boolean) : op.value === "BETWEEN" ? [one.value, upTo.value] : [one.value];
      const values = texts.map((text) => typed(text, columns.find((c) => c.name === column.value)?.type ?? ""));
      return { ...condition, value: takesList() || values.length > 1 ? values : values[0] };
    },
  };
  builder.setColumns([]);
  return builder;
}

/** Waits for a pause in typing. @param {() => void} work */
export function debounced(work) {
  let timer = 0;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, 300);
  };
}
