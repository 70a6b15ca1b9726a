# yaml-language-server: $schema=../../schemas/governance.schema.json
version: 1

# Roles give access. What is hidden is under rules, so a new role cannot lack a mask.
roles:
  staff:
    groups: ["*"]
    can: [select]
    scope: [iceberg.core.*, iceberg.hr.*, iceberg.landing.*, iceberg.work.*, iceberg.marts.*]
  support: {can: [select]}
  privacy: {can: [select]}

service_accounts:
  etl:
    can: [select, modify, create]
    scope: [iceberg.core.*, iceberg.work.*, iceberg.marts.*]

tags:
  Contact: [iceberg.core.customers.email, iceberg.core.payments.payer]
  Street: [iceberg.core.customers.address.street] # a field inside a column
  Region: [iceberg.core.customers.region, iceberg.core.payments.booked_in]
  Payroll: [iceberg.hr] # a whole schema, with its future tables
  Public: [iceberg.landing.leads.id]

purposes:
  fraud:
    to: ["group:investigators"]
    statement: I will use this only for an open case.

rules:
  # Pseudonyms still join customers with their payments.
  contacts:
    except: ["role:privacy", "role:support", "purpose:fraud", "service:etl"]
    masks: [{tag: Contact, mask: pseudonym}]
  # The support desk finds a caller by their email, and cannot list emails.
  support-desk:
    to: ["role:support"]
    masks: [{tag: Contact, mask: redact, searchable: true}]
  streets:
    except: ["role:privacy", "service:etl"]
    masks: [{tag: Street, mask: redact}]
  regions:
    except: ["role:privacy", "service:etl"]
    filters:
      - tag: Region
        where: col IN (SELECT region FROM iceberg.security.entitlements WHERE username = current_user)
  payroll:
    except: ["group:hr"]
    deny: [{tag: Payroll}]
  # A column that arrives here is NULL until someone tags it.
  unreviewed:
    scope: [iceberg.landing.*]
    masks: [{tag: Unclassified, mask: "null"}]
  assistants:
    to: ["client:chat-*"]
    max_rows: 1000

# What etl copies into iceberg.work keeps its masks and filters. What it writes here does not.
released:
  - {table: iceberg.marts.*, reason: Only totals are written here.}
