{{ config(materialized='table', grants={'select': var('readers')}) }}

select id, email as contact, region as area, day
from {{ source('raw', 'transactions') }}
