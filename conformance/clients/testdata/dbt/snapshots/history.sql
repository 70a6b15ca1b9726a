{% snapshot history %}
{{ config(unique_key='id', strategy='check', check_cols=['amount']) }}

select id, email, amount from {{ source('raw', 'transactions') }}
{% endsnapshot %}
