# yaml-language-server: $schema=../../schemas/policy-test.schema.json
version: 1

tables:
  iceberg.raw.events: {id: integer, email: varchar}
  iceberg.reporting.revenue: {month: date, total: "decimal(12,2)"}
  iceberg.analytics.accounts:
    {name: varchar, status: varchar, email: varchar, phone: varchar, ssn: varchar, dob: date, medical_record_number: integer}

cases:
  - {name: An engineer builds in the sandbox, user: erin, groups: [engineer], expect: allow,
     sql: CREATE TABLE iceberg.sandbox.copy AS SELECT * FROM iceberg.raw.events}
  - {name: An engineer leaves reporting alone, user: erin, groups: [engineer], expect: deny,
     sql: DROP TABLE iceberg.reporting.revenue}
  - {name: An analyst reads in the clear, user: ana, groups: [analyst], expect: allow,
     sql: SELECT * FROM iceberg.analytics.accounts, masks: {}, filters: {}}
  - {name: An analyst does not write, user: ana, groups: [analyst], expect: deny,
     sql: DELETE FROM iceberg.raw.events}
  - {name: A viewer does not reach raw data, user: vera, groups: [viewer], expect: deny,
     sql: SELECT id FROM iceberg.raw.events}
  - {name: The service account loads raw data, service: ingest, expect: allow,
     sql: "INSERT INTO iceberg.raw.events VALUES (2, 'bruno@example.com')"}

  - name: A viewer sees active accounts, masked
    user: vera
    groups: [viewer]
    sql: SELECT * FROM iceberg.analytics.accounts
    expect: allow
    masks:
      iceberg.analytics.accounts.email: masked
      iceberg.analytics.accounts.phone: masked
      iceberg.analytics.accounts.ssn: masked
      iceberg.analytics.accounts.dob: "null"
      iceberg.analytics.accounts.medical_record_number: "null"
    filters: {iceberg.analytics.accounts: "status = 'active'"}

  - {name: A viewer chats, user: vera, groups: [viewer], expect: allow,
     authorize: {type: model, action: invoke, attributes: {kind: chat}, context: {context_tokens: 8000}}}
  - {name: A viewer does not embed, user: vera, groups: [viewer], expect: deny, reason: kinds,
     authorize: {type: model, action: invoke, attributes: {kind: embed}}}
  - {name: A count is a number, user: vera, groups: [viewer], expect: deny, reason: tokens,
     authorize: {type: model, action: invoke, attributes: {kind: chat}, context: {context_tokens: null}}}
  - {name: The better of two roles counts, user: erin, groups: [viewer, engineer], expect: allow,
     authorize: {type: model, action: invoke, attributes: {kind: code}, context: {requests_this_minute: 200}}}
  - {name: Models need a role, anonymous: true, expect: deny,
     authorize: {type: model, action: invoke, attributes: {kind: chat}}}
