# yaml-language-server: $schema=../../schemas/governance.schema.json
version: 1
ends_with: "# end"

roles:
  admin: {level: 5, unrestricted: true}
  engineer:
    level: 4
    can: [select, modify, create]
    scope: [iceberg.raw.*, iceberg.staging.*, iceberg.analytics.*, iceberg.sandbox.*]
  analyst: {level: 3, can: [select], scope: ["*.*.*"]}
  user:
    level: 2
    can: [select]
    scope: ["*.*.*"]
    masks: &personal
      - {column: "*.*.*.email", mask: masked}
      - {column: "*.*.*.phone", mask: masked}
      - {column: "*.*.*.ssn", mask: masked}
      - {column: "*.*.*.dob", mask: masked}
      - {column: "*.*.*.medical_record_number", mask: masked}
  viewer:
    level: 1
    can: [select]
    scope: [iceberg.analytics.*, iceberg.reporting.*, iceberg.public.*]
    masks: *personal
    filters: [{table: "*.*.accounts", column: status, op: "=", value: active}]

masks:
  # On a column of another type it gives NULL.
  masked: {expression: "'***MASKED***'", types: [varchar, char]}

service_accounts:
  ingest: {can: [select, modify, create], scope: [iceberg.raw.*, iceberg.staging.*], max_concurrent_queries: 20}
# end
