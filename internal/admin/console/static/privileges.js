// What can be granted on each kind of object, the default first. It is JSON, so that
// console_test.go can hold it to the table in internal/governance/privilege.go.

/** @type {Record<string, string[]>} */
export const privileges = {
  "table": ["select", "describe", "insert", "update", "delete", "modify", "ownership", "pass_grants", "manage_grants"],
  "schema": ["select", "describe", "insert", "update", "delete", "modify", "create", "ownership", "pass_grants", "manage_grants"],
  "catalog": ["select", "describe", "insert", "update", "delete", "modify", "create", "ownership", "pass_grants", "manage_grants"],
  "project": ["select", "describe", "insert", "update", "delete", "modify", "create", "ownership", "pass_grants", "manage_grants", "security_admin", "data_admin", "project_admin", "role_creator", "auditor"],
  "role": ["assignee", "ownership"],
  "server": ["auditor", "admin", "operator"]
};
