# Who may see what; docs/governance.md has every key. An edit holds within 2 s.
# Check one first with `gateway policy check`.
version: 1
ends_with: "# end"

# A role says what its members may do. It matches the token's group of that name.
roles:
  admin: {level: 5, unrestricted: true, tier: admin}
  analyst: {level: 3, can: [select], max_concurrent_queries: 5}

# A project says what data its members reach, and what is hidden in it. This
# one is on Trino's sample catalog: put your own in its place.
projects:
  sales:
    scope: [tpch.tiny.*]
    masks:
      - {column: tpch.tiny.customer.phone, mask: last4}
      # To hide values that must still join, use pseudonym; it needs key_table in
      # gateway.yaml. Under sha256 or md5, anyone can check a guess by hashing it.
      #- {column: tpch.tiny.customer.name, mask: pseudonym}
    filters:
      - {table: tpch.tiny.customer, column: mktsegment, op: IN, value: [BUILDING, MACHINERY]}
# end
