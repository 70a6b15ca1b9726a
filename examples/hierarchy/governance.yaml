# yaml-language-server: $schema=../../schemas/governance.schema.json
# Each role inherits what the one below it can do and reach, but not its masks.
version: 1
ends_with: "# end"

roles:
  viewers:
    level: 1
    can: [select]
    scope: [iceberg.energy.*]
    masks: [{column: iceberg.energy.meters.owner, mask: redact}]
  editors:
    level: 2
    inherits: [viewers]
    can: [modify]
    masks: [{column: iceberg.energy.meters.owner, mask: first4}]
  managers: {level: 3, inherits: [editors], can: [create], scope: [iceberg.billing.*]}
  admins: {level: 4, inherits: [managers], scope: ["*.*.*"]}

# The client must have been given the scope too, whoever uses it.
scopes:
  select: [dataset.query, dataset.admin]
  modify: [dataset.write, dataset.admin]
  create: [dataset.admin]
# end
