# The rules that ../tests/general_test.rego asks about, beside those of governance.yaml.
version: 1

roles:
  teller: {level: 9, can: [select, modify, create], scope: [bank.*.*, "scratch.home_{user}.*"], max_rows: 500}
  privacy: {can: [select]}
  trainee: {can: [select]}

projects:
  branch:
    scope: [bank.sales.*]
    filters: [{table: bank.sales.shops, where: open}]

overrides:
  - {user: otto, project: branch, table: bank.sales.shops, where: "true", reason: Audit, approved_by: dpo, expires: 2999-06-10}

grants:
  - {grantee: user:gina, privilege: assignee, object: role:privacy}
  - {grantee: user:gina, privilege: assignee, object: role:trainee}
  - {grantee: user:olga, privilege: ownership, object: bank.legal}

tags:
  Personal: [bank.crm.people.email, bank.crm.people.address.street]
  Region: [bank.sales.shops.area, bank.sales.routes.origin, bank.sales.routes.target]
  Payroll: [bank.hr, bank.crm.people.salary]
  Public: [bank.raw.events.id]

purposes:
  fraud: {to: ["group:investigators"]}
  review: {to: ["role:privacy"]}

rules:
  personal:
    scope: [bank.*.*]
    except: ["role:privacy", "purpose:fraud"]
    masks: [{tag: Personal, mask: sha256}, {column: bank.crm.people.phone, mask: last4, searchable: true}]
  regions:
    scope: [bank.*.*]
    filters: [{tag: Region, where: "col = 'eu'"}]
  contractors: {to: ["group:ext-*"], deny: [{tag: Payroll}, bank.legal.*, bank.crm.notes]}
  trainees: {to: ["role:trainee"], masks: [{column: bank.crm.people.phone, mask: redact}]}
  unreviewed: {scope: [bank.raw.*], masks: [{tag: Unclassified, mask: "null"}]}
  assistants: {to: ["client:chat-*"], max_rows: 10}
