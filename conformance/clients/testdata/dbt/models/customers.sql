{{ config(materialized='table', grants={'select': var('readers')}) }}

select t.id, t.email, p.phone
from {{ source('raw', 'transactions') }} t
join {{ ref('phones') }} p on p.id = t.id
