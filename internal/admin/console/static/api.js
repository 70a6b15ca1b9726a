// Calls to /api, as the person who is signed in.

/** A refusal by the API or, with status 0, a failure to reach it. */
export class Problem extends Error {
  /** @param {Api.Problem} problem */
  constructor({ status, message, field, opens }) {
    super(message);
    this.status = status;
    this.field = field;
    this.opens = opens;
  }
}

/** @typedef {Record<string, string | number | null | undefined>} Params */

/** How one signs in here, and the token that each change must carry. */
export const site = { csrf_token: "", login: false, proxy: false };

/** A form sets this while it sends a change whose openings the person has acknowledged. */
export const acknowledged = { opens: false };

export async function connect() {
  Object.assign(site, await call("GET", "/console/session"));
}

/**
 * Makes a path in which each value is one segment: at`/masks/${id}`.
 * @param {TemplateStringsArray} texts @param {string[]} values
 */
export function at(texts, ...values) {
  if (values.some((value) => /^\.{0,2}$/.test(value))) throw new Problem({ status: 404, message: "that name cannot be part of an address" });
  return String.raw(texts, ...values.map(encodeURIComponent));
}

/** Leaves out the parameters that are empty. @param {string} path @param {Params} params */
export function withParams(path, params) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(params)) if (value) query.set(name, String(value));
  return query.size > 0 ? `${path}?${query}` : path;
}

/** @template T @param {string} path @param {Params} [params] @returns {Promise<T>} */
export function get(path, params = {}) {
  return call("GET", withParams(`/api${path}`, params));
}

/** Reads a list to its end. @template T @param {string} path @param {Params} [params] @returns {Promise<T[]>} */
export async function all(path, params = {}) {
  const items = [];
  for (let cursor = ""; ; ) {
    /** @type {Api.Page<T>} */
    const page = await get(path, { ...params, limit: 1000, cursor });
    items.push(...page.items);
    if (!page.next) return items;
    cursor = page.next;
  }
}

/** @template [T=Api.Meta] @param {"POST" | "PUT" | "DELETE"} method @param {string} path @param {object} [body] @param {Params} [params] @returns {Promise<T>} */
export function send(method, path, body, params = {}) {
  return call(method, withParams(`/api${path}`, params), body);
}

/** @param {string} method @param {string} url @param {object} [body] */
async function call(method, url, body) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": site.csrf_token, ...(acknowledged.opens && { "X-Acknowledge": "opens" }) };
  let response, reply;
  try {
    response = await fetch(url, { method, headers, body: body && JSON.stringify(body) });
    reply = JSON.parse(await response.text(), keepDigits);
  } catch {
    throw new Problem({ status: 0, message: "the gateway cannot be reached" });
  }
  if (!response.ok) throw new Problem({ message: response.statusText, ...reply, status: response.status });
  return reply;
}

/**
 * A filter's value may have more digits than a number here, and is shown and sent back.
 * @param {string} key @param {unknown} value @param {{source?: string}} [context]
 */
function keepDigits(key, value, context) {
  const rounded = typeof value === "number" && context?.source !== String(value) && /^(value|\d+)$/.test(key);
  return rounded && context?.source && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
}
