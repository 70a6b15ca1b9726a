# The rules that the tests in ../tests ask about.
version: 1

roles:
  admin: {level: 5, unrestricted: true}
  engineer: {level: 4, can: [select, modify, create], scope: [lake.raw.*, lake.staging.*, lake.dev_*.*]}
  loader: {level: 4, can: [modify], scope: [lake.*.*]}
  analyst:
    level: 3
    groups: [/org/analysts]
    can: [select]
    max_concurrent_queries: 5
    max_query_memory: 8GB
    client_tags: [medium]
  reviewer: {level: 3, can: [select], max_concurrent_queries: 9, max_queries_per_minute: 60, max_query_memory: 900MB}
  user:
    level: 2
    can: [select]
    scope: ["*.*.*"]
    masks: [{column: "*.*.*.email", mask: stars}, {tag: PII.Sensitive, mask: stars}]
    max_concurrent_queries: 2
  support:
    level: 2
    can: [select, modify, create]
    scope: [lake.crm.*]
    masks: [{column: lake.crm.people.*phone*, mask: last4}]
  viewer:
    level: 1
    can: [select]
    scope: [lake.reporting.*, lake.sales.daily, lake.sales.*_eu, 'lake."a.b".t']
    masks: [{tag: PII.Sensitive, mask: stars}]
    filters: [{table: "*.*.accounts", where: "status = 'active'"}]
  worker: {can: [select, modify, create]}
  lead: {level: 3, inherits: [viewer, engineer]}

masks:
  stars: {expression: "'***MASKED***'", types: [varchar, char]}
  domain: {expression: "'*@' || split_part(col, '@', 2)", types: [varchar, char]}
  token: {expression: "(SELECT max(token) FROM lake.vault.tokens WHERE email = col)"}
  own: {expression: "IF(col=claim('email'),col)"}

tags:
  PII.Sensitive: [lake.risk.customers.ssn, lake.reporting.*.born]

projects:
  scoring:
    scope: [lake.scoring.*]
    storage: projects/scoring/
    deny_columns: [lake.scoring.transactions.cvv]
    masks: [{column: lake.scoring.transactions.email, mask: sha256}]
    filters:
      - {table: lake.scoring.transactions, column: region, op: IN, value: [EMEA, APAC]}
      - {table: lake.scoring.leads, where: "country = claim('country')"}
      - {table: lake.scoring.events, column: day, op: ">=", value: 2026-01-01}
  fraud:
    scope: [lake.scoring.transactions]
    masks: [{column: lake.scoring.transactions.email, mask: first4}]
    filters: [{table: lake.scoring.transactions, column: amount, op: ">", value: 100}]
  Sales:
    scope: [vault.sales.*]
    masks: [{column: vault.sales.orders.card, mask: last4}]
    filters: [{table: vault.sales.orders, where: open}]
  legacy: {scope: [lake.legacy.*], archived: true}
  ranks:
    scope: [lake.ranks.*]
    masks:
      - {column: lake.ranks.t.*_null*, mask: null}
      - {column: lake.ranks.t.*_redact*, mask: redact}
      - {column: lake.ranks.t.*_stars*, mask: stars}
      - {column: lake.ranks.t.*_sha512*, mask: sha512}
      - {column: lake.ranks.t.*_sha256*, mask: sha256}
      - {column: lake.ranks.t.*_md5*, mask: md5}
      - {column: lake.ranks.t.*_year*, mask: year}
      - {column: lake.ranks.t.*_last4*, mask: last4}
      - {column: lake.ranks.t.*_first4*, mask: first4}
      - {column: lake.ranks.t.*_domain*, mask: domain}
      - {column: lake.ranks.t.twice_domain, mask: domain}
      - {column: lake.ranks.t.*_token*, mask: token}
      - {column: lake.ranks.t.*_own*, mask: own}

overrides:
  - {user: carol, project: scoring, table: lake.scoring.transactions,
     where: "region <> 'LATAM'", reason: Comparison, approved_by: dpo, expires: 2999-06-10}
  - {name: ticket-7, user: dave, project: scoring, table: lake.scoring.transactions,
     where: "true", reason: Audit, approved_by: dpo, expires: 2999-06-10}
  - &added {name: large, user: erin, project: scoring, table: lake.scoring.*, additive: true,
     where: amount > 5, reason: Audit, approved_by: dpo, expires: 2999-06-10}
  - {<<: *added, name: own, where: "owner = claim('name')"}

grants:
  - {grantee: user:describe, privilege: describe, object: vault.sales}
  - {grantee: user:select, privilege: select, object: vault.sales}
  - {grantee: user:insert, privilege: insert, object: vault.sales}
  - {grantee: user:create, privilege: create, object: vault.sales}
  - {grantee: user:modify, privilege: modify, object: vault.sales}
  - {grantee: user:ownership, privilege: ownership, object: vault.sales}
  - {grantee: user:pass_grants, privilege: pass_grants, object: vault.sales}
  - {grantee: user:manage_grants, privilege: manage_grants, object: vault.sales}
  - {grantee: user:pass_grants, privilege: select, object: vault.sales}
  - {grantee: user:expired, privilege: select, object: vault.sales, expires: 2020-01-01}
  - {grantee: user:one_table, privilege: select, object: vault.sales.orders}
  - {grantee: user:catalog_owner, privilege: ownership, object: vault}
  - {grantee: user:security_admin, privilege: security_admin, object: project:sales}
  - {grantee: user:data_admin, privilege: data_admin, object: project:sales}
  - {grantee: user:project_admin, privilege: project_admin, object: project:sales}
  - {grantee: user:role_creator, privilege: role_creator, object: project:sales}
  - {grantee: user:auditor, privilege: auditor, object: project:sales}
  - {grantee: user:admin, privilege: admin, object: server}
  - {grantee: user:operator, privilege: operator, object: server}
managed_access: [vault.locked]

service_accounts:
  svc-scoring:
    project: scoring
    can: [select, modify, create]
    masks: [{column: "*.*.*.card", mask: last4}]
    max_query_memory: 64GB
  svc-export: {can: [select], scope: [lake.scoring.transactions]}
  superset: {impersonate: {groups: [analyst, viewer]}}
  console: {impersonate: {groups: [admin]}}

functions:
  "ai_*": {roles: [engineer, analyst]}
  ai_classify: {roles: [engineer]}
  decrypt: {roles: [], on_deny: "null"}
table_functions:
  system.query: {roles: [engineer]}
procedures:
  lake.system.rollback_to_snapshot: {roles: [engineer], service_accounts: [svc-scoring]}
session_properties:
  join_distribution_type: {roles: [engineer]}
  lake.expire_snapshots_min_retention: {roles: [engineer]}

anonymous:
  scope: [tpch.tiny.nation]
  masks: [{column: tpch.tiny.nation.comment, mask: redact}]
  max_queries_per_minute: 10
