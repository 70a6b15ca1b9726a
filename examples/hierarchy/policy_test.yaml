# yaml-language-server: $schema=../../schemas/policy-test.schema.json
version: 1

tables:
  iceberg.energy.meters: {id: integer, owner: varchar}
  iceberg.billing.invoices: {id: integer, total: double}

cases:
  - {name: A viewer reads with owners hidden, user: vera, groups: [viewers], scopes: [dataset.query], expect: allow,
     sql: SELECT * FROM iceberg.energy.meters, masks: {iceberg.energy.meters.owner: redact}}
  - {name: A scope does not lift a viewer, user: vera, groups: [viewers], scopes: [dataset.admin], expect: deny,
     sql: DELETE FROM iceberg.energy.meters}
  - {name: An editor does not reach billing, user: ed, groups: [editors], scopes: [dataset.query], expect: deny,
     sql: SELECT * FROM iceberg.billing.invoices}
  - {name: A manager reads in the clear, user: mia, groups: [managers, viewers], scopes: [dataset.query], expect: allow,
     sql: SELECT * FROM iceberg.energy.meters, masks: {}}
  - {name: A read-only client holds an admin back, user: ada, groups: [admins], scopes: [dataset.query], expect: deny,
     sql: DROP TABLE iceberg.billing.invoices, reason: dataset.write}

  - {name: Anyone reads an open dataset, anonymous: true, expect: allow,
     authorize: {type: dataset, id: weather, action: read, attributes: {access_level: open}}}
  - {name: An editor writes an internal one, user: ed, groups: [editors], scopes: [dataset.write], expect: allow,
     authorize: {type: dataset, id: forecasts, action: write, attributes: {access_level: internal}}}
  - {name: A manager does not reach a restricted one, user: mia, groups: [managers], scopes: [dataset.admin], expect: deny,
     authorize: &contracts {type: dataset, id: contracts, action: read, attributes: {access_level: restricted}}}
  - {name: An admin does, user: ada, groups: [admins], scopes: [dataset.admin], expect: allow, authorize: *contracts}

  - {name: An editor starts a pipeline, user: ed, groups: [editors], scopes: [pipeline.execute], expect: allow,
     authorize: {type: pipeline, action: transition, attributes: {state: pending}, context: {to: running}}}
  - {name: An editor does not cancel a running one, user: ed, groups: [editors], scopes: [pipeline.execute], expect: deny,
     authorize: {type: pipeline, action: transition, attributes: {state: running}, context: {to: cancelled}}, reason: managers}
  - {name: Nobody restarts a completed one, user: ada, groups: [admins], scopes: [pipeline.execute], expect: deny,
     authorize: {type: pipeline, action: transition, attributes: {state: completed}, context: {to: running}}}

  - {name: A manager simulates a twin, user: mia, groups: [managers], scopes: [dt.simulate], expect: allow,
     authorize: &simulate {type: dt, id: substation-7, action: simulate}}
  - {name: An editor does not, user: ed, groups: [editors], scopes: [dt.simulate], expect: deny, authorize: *simulate}
  - {name: Nor does a manager's client without the scope, user: mia, groups: [managers], scopes: [dt.read], expect: deny,
     authorize: *simulate, reason: dt.simulate}
  - {name: A service needs only the scope, service: forecaster, scopes: [dt.simulate], expect: allow, authorize: *simulate}
