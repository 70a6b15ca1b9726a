version: 1

roles:
  analyst: {level: 1, can: [select], max_concurrent_queries: 1}
  engineer: {level: 2, can: [select, modify, create]}

projects:
  eastern:
    scope: [iceberg.scoring.*, iceberg.scoring_marts.*]
    deny_columns: [iceberg.scoring.transactions.cvv]
    masks:
      - {column: iceberg.scoring.transactions.email, mask: sha256}
      - {column: iceberg.scoring_marts.customers.phone, mask: last4}
    filters:
      - {table: iceberg.scoring.transactions, column: region, op: IN, value: [EMEA, APAC]}
  western:
    scope: [iceberg.scoring.*]
    deny_columns: [iceberg.scoring.transactions.cvv]
    masks:
      - {column: iceberg.scoring.transactions.email, mask: sha256}
    filters:
      - {table: iceberg.scoring.transactions, column: region, op: IN, value: [NORAM, LATAM]}

service_accounts:
  superset: {impersonate: {groups: [analyst]}}
  dbt:
    project: eastern
    can: [select, modify, create]
    masks:
      - {column: iceberg.scoring.transactions.email, mask: sha256}
    filters:
      - {table: iceberg.scoring.transactions, column: region, op: IN, value: [EMEA, APAC]}

# These leave out the region, which the filters test.
released: [iceberg.scoring_marts.customers, iceberg.scoring_marts.payments, iceberg.scoring_marts.history]
