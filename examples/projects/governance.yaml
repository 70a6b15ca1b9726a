# yaml-language-server: $schema=../../schemas/governance.schema.json
# A token's groups carry a role (what you may do), projects (what data you
# reach) and teams (any other group: shared storage, never table data).
version: 1
ends_with: "# end"

roles:
  akko-admin:    {level: 5, unrestricted: true}
  akko-engineer: {level: 4, can: [select, modify, create], scope: [iceberg.raw.*, iceberg.staging.*]}
  akko-analyst:  {level: 3, can: [select], max_concurrent_queries: 5, max_query_memory: 8GB, client_tags: [medium]}
  akko-user:
    level: 2
    can: [select]
    scope: ["*.*.*"]
    masks: [{column: "*.*.*.email", mask: stars}, {tag: PII.Sensitive, mask: stars}]
  akko-viewer:
    level: 1
    can: [select]
    scope: [iceberg.reporting.*]
    masks: [{tag: PII.Sensitive, mask: stars}]
    filters: [{table: "*.*.accounts", where: "status = 'active'"}]

masks:
  stars:  {expression: "'***MASKED***'", types: [varchar, char]}
  domain: {expression: "'*@' || split_part(col, '@', 2)", types: [varchar]}

tags:
  PII.Sensitive: [iceberg.risk.customers.ssn]

projects:
  projet-scoring:
    scope: [iceberg.scoring.*]
    storage: projects/scoring/
    deny_columns: [iceberg.scoring.transactions.cvv]
    masks:
      - {column: iceberg.scoring.transactions.email, mask: sha256}
      - {column: iceberg.scoring.leads.email, mask: domain}
    filters:
      - {table: iceberg.scoring.transactions, column: region, op: IN, value: [EMEA, APAC]}
      - {table: iceberg.scoring.leads, where: "country = claim('country')"}
  projet-legacy: {scope: [iceberg.legacy.*], archived: true}

overrides:
  # A real one ends within months. This one has to outlast the example.
  - {user: carol, project: projet-scoring, table: iceberg.scoring.transactions,
     where: "region IN ('EMEA', 'APAC', 'NA')", reason: Quarterly comparison, approved_by: dpo, expires: 2099-06-10}

service_accounts:
  svc-projet-scoring: {project: projet-scoring, can: [select, modify, create], max_concurrent_queries: 20, max_query_memory: 64GB}

functions:
  "ai_*": {roles: [akko-admin, akko-engineer]}

anonymous: {scope: [tpch.tiny.nation]}
# end
