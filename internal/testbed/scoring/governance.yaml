version: 1

roles:
  akko-admin:   {level: 5, unrestricted: true}
  akko-analyst: {level: 3, can: [select]}

projects:
  projet-scoring:
    scope: [iceberg.scoring.*]
    masks:
      - {column: iceberg.scoring.transactions.email, mask: sha256}
    filters:
      - {table: iceberg.scoring.transactions, column: region, op: IN, value: [EMEA, APAC]}
