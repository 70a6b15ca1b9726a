{{ config(materialized='view') }}

select region, sum(amount) as amount
from {{ source('raw', 'transactions') }}
group by region
