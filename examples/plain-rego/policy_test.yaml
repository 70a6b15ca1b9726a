# yaml-language-server: $schema=../../schemas/policy-test.schema.json
version: 1

tables:
  tpch.tiny.customer: {name: varchar(25), phone: varchar(15), nationkey: bigint}
  tpch.tiny.nation: {nationkey: bigint, regionkey: bigint}
  tpch.sf1.customer: {name: varchar(25)}

cases:
  - name: Sales see their region's customers, without phone numbers
    user: sam
    groups: [sales, europe]
    sql: SELECT name, phone FROM tpch.tiny.customer
    expect: allow
    masks: {tpch.tiny.customer.phone: "'***-' || substr(phone, -4)"}
    filters:
      tpch.tiny.customer: nationkey IN (SELECT nationkey FROM nation WHERE regionkey IN (3, NULL))

  - {name: Sales read one schema, user: sam, groups: [sales], sql: SELECT name FROM tpch.sf1.customer, expect: deny}
  - {name: Admins see all, user: ada, groups: [admins], sql: SELECT * FROM tpch.tiny.customer, expect: allow, masks: {}, filters: {}}
