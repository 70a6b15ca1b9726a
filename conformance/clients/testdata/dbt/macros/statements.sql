{% macro print_rows(statements) %}
  {% for sql in statements %}
    {% do print(run_query(sql).columns[0].values()) %}
  {% endfor %}
{% endmacro %}
