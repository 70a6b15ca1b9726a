version: 2

sources:
  - name: raw
    schema: scoring
    tables:
      - name: transactions

models:
  - name: customers
    description: One row for each customer who has paid
    columns:
      - name: id
        description: The customer's number
        data_tests:
          - unique
          - not_null
          - relationships: {arguments: {to: ref('phones'), field: id}}
  - name: regions
    columns:
      - name: region
        data_tests:
          - accepted_values: {arguments: {values: [EMEA, APAC]}}
