# yaml-language-server: $schema=../../schemas/policy-test.schema.json
version: 1

tables:
  iceberg.scoring.transactions: {email: varchar, cvv: varchar, region: varchar, amount: integer}
  iceberg.scoring.leads: {email: varchar, country: varchar}
  iceberg.risk.customers: {name: varchar, email: varchar, ssn: varchar}
  iceberg.legacy.scores: {id: bigint, score: double}
  tpch.tiny.nation: {name: varchar}

views:
  iceberg.reporting.sales:
    columns: {email: varchar, amount: integer}
    sql: SELECT email, amount FROM iceberg.scoring.transactions

cases:
  - name: A member sees hashed emails in the project's regions
    user: bob
    groups: &member [akko-analyst, projet-scoring]
    sql: SELECT email, amount FROM iceberg.scoring.transactions
    expect: allow
    masks: {iceberg.scoring.transactions.email: sha256}
    filters: {iceberg.scoring.transactions: "region IN ('EMEA', 'APAC')"}

  - name: Nobody in the project reads the CVV
    user: bob
    groups: *member
    sql: SELECT cvv FROM iceberg.scoring.transactions
    expect: deny
    reason: denied the columns [cvv]

  - name: An override widens one person's rows, and lifts no mask
    user: carol
    groups: *member
    sql: SELECT email FROM iceberg.scoring.transactions
    expect: allow
    masks: {iceberg.scoring.transactions.email: sha256}
    filters: {iceberg.scoring.transactions: "region IN ('EMEA', 'APAC', 'NA')"}

  - name: Leads are those of the token's country
    user: bob
    groups: *member
    claims: {country: FR}
    sql: SELECT email FROM iceberg.scoring.leads
    expect: allow
    masks: {iceberg.scoring.leads.email: domain}
    filters: {iceberg.scoring.leads: "country = 'FR'"}

  - name: A team gives no table
    user: oscar
    groups: [akko-analyst, team-risk]
    sql: SELECT amount FROM iceberg.scoring.transactions
    expect: deny

  - name: A team shares storage
    user: oscar
    groups: [akko-analyst, team-risk]
    authorize: {type: storage, id: shared/team-risk/notes.csv, action: write}
    expect: allow

  - name: The project's rules follow its data into a view
    user: vera
    groups: [akko-viewer]
    sql: SELECT email FROM iceberg.reporting.sales
    expect: allow
    masks: {iceberg.scoring.transactions.email: sha256}
    filters: {iceberg.scoring.transactions: "region IN ('EMEA', 'APAC')"}

  - name: A user's masks go by name and by tag
    user: uma
    groups: [akko-user]
    sql: SELECT * FROM iceberg.risk.customers
    expect: allow
    masks: {iceberg.risk.customers.email: stars, iceberg.risk.customers.ssn: stars}

  - name: An archived project is read-only
    user: erin
    groups: [akko-engineer, projet-legacy]
    sql: DELETE FROM iceberg.legacy.scores
    expect: deny

  - name: The project's service account sees it in the clear
    service: svc-projet-scoring
    sql: SELECT * FROM iceberg.scoring.transactions
    expect: allow
    masks: {}
    filters: {}

  - name: Analysts may not call AI functions
    user: bob
    groups: *member
    sql: SELECT ai_classify('text', ARRAY['a', 'b'])
    expect: deny

  - name: Nations need no token
    anonymous: true
    sql: SELECT name FROM tpch.tiny.nation
    expect: allow
