// Who is signed in. It only decides what is offered; the API decides what is allowed.

import { get } from "./api.js";

/** @type {Api.Me} */
export let me;

export async function loadMe() {
  me = await get("/me");
}

export const audits = () => me.may.includes("ReadAudit") || Boolean(me.audits);
export const administers = () => me.may.includes("AdministerServer");
export const oversees = () => administers() || me.may.includes("ReadAudit");
export const isAdmin = () => me.tier !== "analyst";
export const operates = () => me.tier === "ops" || (administers() && !isAdmin());
