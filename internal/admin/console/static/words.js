// How names, conditions and counts are written.

/** Joins the parts of a name as rules spell it. @param {(string | undefined)[]} parts */
export function dotted(...parts) {
  return parts.flatMap((part) => part ?? []).map((part) => (/^[\w$]+$/.test(part) ? part : `"${part.replaceAll('"', '""')}"`)).join(".");
}

/** @param {Api.Named} object */
export const fullName = (object) => dotted(object.catalog, object.schema, object.table);

/** Leaves out the kind where it is that of most. @param {string | undefined} grantee */
export const person = (grantee = "") => grantee.replace(/^user:/, "");

/** @param {Api.Condition} condition */
export function conditionText({ where, column, op, value }) {
  if (!column) return where || "true";
  const literals = [value ?? []].flat().map((v) => (typeof v === "string" ? `'${v.replaceAll("'", "''")}'` : JSON.stringify(v)));
  return `${column} ${op} ${/\bin$|_in$/i.test(op ?? "") ? `(${literals.join(", ")})` : literals.join(" AND ")}`.trim();
}

/** @param {number} n @param {string} noun */
export const count = (n, noun) => `${n.toLocaleString()} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");

/** Reads a list that has one item on each line. @param {string} text */
export const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
