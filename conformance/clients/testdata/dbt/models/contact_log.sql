{{ config(materialized='incremental', incremental_strategy='merge', unique_key='id', grants={'select': var('readers')}) }}

select * from {{ ref('contacts') }}
{% if is_incremental() %} where day >= (select max(day) from {{ this }}) {% endif %}
