// Every screen, in the order of the navigation.

import { administers, audits, operates, oversees } from "./me.js";
import { empty } from "./parts.js";
import { catalog } from "./screens/catalog.js";
import { decisions } from "./screens/decisions.js";
import { drafts } from "./screens/drafts.js";
import { grants } from "./screens/grants.js";
import { keys } from "./screens/keys.js";
import { overrides } from "./screens/overrides.js";
import { projects } from "./screens/projects.js";
import { queries } from "./screens/queries.js";
import { releases } from "./screens/releases.js";
import { requests } from "./screens/requests.js";
import { rules } from "./screens/rules.js";
import { settings } from "./screens/settings.js";
import { tags } from "./screens/tags.js";
import { users } from "./screens/users.js";
import { viewAs } from "./screens/view-as.js";

/** @type {Record<string, {path: string, title: string, icon: import("./icons.js").Icon, view: View, offered?: () => boolean}[]>} */
export const sections = {
  Govern: [
    { path: "catalog", title: "Catalog", icon: "catalog", view: catalog },
    { path: "projects", title: "Masks and filters", icon: "filter", view: projects },
    { path: "rules", title: "Rules for everyone", icon: "lock", view: rules, offered: oversees },
    { path: "tags", title: "Tags", icon: "tag", view: tags, offered: oversees },
    { path: "releases", title: "Releases", icon: "copy", view: releases },
    { path: "overrides", title: "Overrides", icon: "clock", view: overrides },
    { path: "grants", title: "Grants", icon: "shield", view: grants },
    { path: "requests", title: "Requests", icon: "inbox", view: requests },
    { path: "drafts", title: "Drafts", icon: "draft", view: drafts },
  ],
  Audit: [
    { path: "decisions", title: "Decisions", icon: "chart", view: decisions },
    { path: "view-as", title: "View as", icon: "eye", view: viewAs, offered: audits },
  ],
  Operate: [
    { path: "queries", title: "Running queries", icon: "play", view: queries },
    { path: "keys", title: "API keys", icon: "key", view: keys },
    { path: "users", title: "Users", icon: "users", view: users, offered: administers },
    { path: "settings", title: "Settings", icon: "sliders", view: settings, offered: operates },
  ],
};

export const missing = { title: "Not found", view: async () => empty("alert", "There is no such screen", "Pick one from the navigation.") };
