# yaml-language-server: $schema=../../schemas/policy-test.schema.json
version: 1
tables:
  iceberg.core.customers: {id: integer, email: varchar, address: "row(street varchar, city varchar)", region: varchar}
  iceberg.core.payments: {id: integer, payer: varchar, amount: integer, booked_in: varchar}
  iceberg.hr.salaries: {name: varchar, salary: integer}
  iceberg.landing.leads: {id: integer, note: varchar}
  iceberg.security.entitlements: {username: varchar, region: varchar}
cases:
  - name: Staff see pseudonyms and no streets, in their own regions
    user: ann
    sql: SELECT * FROM iceberg.core.customers
    expect: allow
    masks:
      iceberg.core.customers.email: pseudonym
      iceberg.core.customers.address.street: redact
    filters:
      iceberg.core.customers: region IN (SELECT region FROM iceberg.security.entitlements WHERE username = current_user)
    max_rows: 0
  - name: The filter follows its tag to a column of another name
    user: ann
    sql: SELECT sum(amount) FROM iceberg.core.payments
    expect: allow
    filters:
      iceberg.core.payments: booked_in IN (SELECT region FROM iceberg.security.entitlements WHERE username = current_user)
  - name: The privacy team sees everything about customers
    user: pat
    groups: [privacy]
    sql: SELECT * FROM iceberg.core.customers
    expect: allow
    masks: {}
    filters: {}
  - name: The support desk does not see the email that it searches by
    user: sam
    groups: [support]
    sql: SELECT email FROM iceberg.core.customers WHERE email = 'amelie@example.com'
    expect: allow
    masks: {iceberg.core.customers.email: redact}
  - name: An investigator sees pseudonyms outside a case
    user: ivy
    groups: [investigators]
    sql: SELECT payer FROM iceberg.core.payments
    expect: allow
    masks: {iceberg.core.payments.payer: pseudonym}
  - name: For a case, an investigator sees emails but no streets
    user: ivy
    groups: [investigators]
    purpose: fraud
    sql: SELECT email, address FROM iceberg.core.customers
    expect: allow
    masks: {iceberg.core.customers.address.street: redact}
  - name: Nobody else can name that purpose
    user: ann
    purpose: fraud
    sql: SELECT payer FROM iceberg.core.payments
    expect: deny
    reason: purpose
  - name: Payroll is closed even to the privacy team
    user: pat
    groups: [privacy]
    sql: SELECT * FROM iceberg.hr.salaries
    expect: deny
  - name: Human resources read payroll
    user: hana
    groups: [hr]
    sql: SELECT * FROM iceberg.hr.salaries
    expect: allow
  - name: A column that nobody has tagged is hidden
    user: ann
    sql: SELECT * FROM iceberg.landing.leads
    expect: allow
    masks: {iceberg.landing.leads.note: "null"}
  - name: An assistant gets at most 1,000 rows
    user: ann
    client: chat-web
    sql: SELECT amount FROM iceberg.core.payments
    expect: allow
    max_rows: 1000
