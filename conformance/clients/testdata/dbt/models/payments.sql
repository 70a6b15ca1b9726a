{{ config(
    materialized='incremental', incremental_strategy='merge', unique_key='id', on_schema_change='append_new_columns',
    properties={'partitioning': "ARRAY['month(day)']"}, grants={'select': var('readers')}
) }}

select id, amount, day {% if is_incremental() %}, region {% endif %}
from {{ source('raw', 'transactions') }}
{% if is_incremental() %} where day >= (select max(day) from {{ this }}) {% endif %}
