-- Statements in the shapes that BI tools and dbt write, one on a line. sales has 91
-- daily partitions, up to today. $day is the date of 20 days ago, and $later that of 13 days ago.

-- Superset
SELECT region, sum(total) FROM sales WHERE day >= DATE '$day' AND day < DATE '$later' GROUP BY region ORDER BY 2 DESC LIMIT 100
SELECT date_trunc('day', CAST(day AS TIMESTAMP)), count(*) FROM sales WHERE day >= from_iso8601_date('$day') AND day < from_iso8601_date('$later') GROUP BY 1
SELECT count(*) FROM sales WHERE created >= TIMESTAMP '$day 00:00:00' AND created < TIMESTAMP '$later 00:00:00.000000'
SELECT count(*) FROM sales WHERE created >= from_iso8601_timestamp('$dayT00:00:00.000000') AND created < from_iso8601_timestamp('$laterT00:00:00')
SELECT count(*) FROM sales WHERE day >= from_iso8601_timestamp('$dayT00:00:00') AND status IN ('F', 'O')
SELECT status, sum(total) / count(*) FROM (SELECT * FROM sales WHERE round(total / items, 2) > 10) AS virtual_table WHERE day = DATE '$day' GROUP BY status
SELECT status, count(*) FROM sales WHERE dt = '$day' GROUP BY status HAVING sum(total) / count(*) > 10
SELECT s.status, count(*) FROM sales s JOIN (SELECT status AS top FROM sales WHERE day = DATE '$day' GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 2) ON status = top WHERE day = DATE '$day' GROUP BY 1
SELECT DISTINCT status FROM sales WHERE day > current_date - INTERVAL '3' DAY AND lower(note) LIKE '%a%'
SELECT count(*) FROM sales WHERE date_key >= CAST(date_format(date_add('day', -7, current_date), '%Y%m%d') AS integer)
SELECT count(*) FROM sales WHERE dt BETWEEN CAST(current_date - INTERVAL '7' DAY AS varchar) AND CAST(current_date AS varchar)
SELECT id, total FROM sales WHERE id = 600
SELECT id, total FROM sales WHERE id IN (CAST('600' AS bigint), 601) AND CAST(code AS integer) > 0

-- Tableau
SELECT SUM("sales"."total") AS "sum_total_ok" FROM sales "sales" WHERE (("sales"."day" >= CAST('$day' AS DATE)) AND ("sales"."day" <= CAST('$later' AS DATE))) HAVING (COUNT(1) > 0)
SELECT count(1) FROM sales WHERE (CAST(day AS TIMESTAMP) >= CAST('$day 00:00:00' AS TIMESTAMP)) AND (CAST(day AS TIMESTAMP) < CAST('$later 00:00:00' AS TIMESTAMP))
SELECT count(1) FROM sales WHERE DATE_TRUNC('MONTH', CAST(day AS TIMESTAMP)) = DATE_TRUNC('MONTH', TIMESTAMP '$day 00:00:00')
SELECT count(1) FROM sales WHERE DATE_TRUNC('DAY', created) = TIMESTAMP '$day 00:00:00'
SELECT count(1) FROM sales WHERE EXTRACT(YEAR FROM day) = EXTRACT(YEAR FROM DATE '$day') AND EXTRACT(MONTH FROM day) = EXTRACT(MONTH FROM DATE '$day')
SELECT count(1) FROM sales WHERE day = DATE '$day' AND (CASE WHEN items = 0 THEN NULL ELSE CAST(total AS DOUBLE) / items END) > 100
SELECT count(1) FROM sales WHERE day = DATE '$day' AND STRPOS(LOWER(note), 'the') > 0 AND CAST(code AS BIGINT) + 1 > 2
SELECT d.label, sum(s.total) FROM sales s INNER JOIN days d ON (s.day = d.day) WHERE d.label = 'recent' AND s.total / (s.items + 1) > 10 GROUP BY 1
SELECT count(1) FROM sales s INNER JOIN (SELECT max(day) AS last FROM sales WHERE day >= DATE '$later') t0 ON (s.day IS NOT DISTINCT FROM t0.last) WHERE s.day >= DATE '$later'
SELECT count(1) FROM sales WHERE (day >= DATE_ADD('DAY', -6, DATE_TRUNC('DAY', CAST(CURRENT_TIMESTAMP AS TIMESTAMP)))) AND (day < DATE_ADD('DAY', 1, DATE_TRUNC('DAY', CAST(CURRENT_TIMESTAMP AS TIMESTAMP))))
SELECT count(1) FROM sales WHERE NOT (day < DATE '$later') AND CONCAT(status, region) <> 'FEU'

-- Metabase
SELECT count(*) FROM sales WHERE day >= date_add('day', -7, current_date)
SELECT count(*) FROM sales WHERE day >= DATE_TRUNC('day', DATE_ADD('day', -7, NOW())) AND day < DATE_TRUNC('day', NOW())
SELECT count(*) FROM sales WHERE created >= DATE_TRUNC('day', DATE_ADD('day', -7, NOW())) AND created < DATE_TRUNC('day', NOW())
SELECT count(*) FROM sales WHERE paid >= DATE_TRUNC('week', DATE_ADD('week', -1, NOW())) AND paid < DATE_TRUNC('week', NOW())
SELECT count(*) FROM sales WHERE day BETWEEN date(date_add('day', -7, now())) AND date(now())
SELECT count(*) FROM sales WHERE day BETWEEN date_add('day', -7, now()) AND now()
SELECT count(*) FROM sales WHERE created >= timestamp '$later 00:00 UTC'
SELECT count(*) FROM sales WHERE paid >= (CAST(date_add('day', -7, current_date) AS timestamp) AT TIME ZONE 'UTC')
SELECT count(*) FROM sales WHERE CAST(created AS date) = date '$day'
SELECT count(*) FROM sales WHERE date(paid) BETWEEN date '$day' AND date '$later'
SELECT count(*) FROM sales WHERE DATE_TRUNC('month', day) = DATE_TRUNC('month', date_add('month', -1, current_date))
SELECT count(*) FROM sales LEFT JOIN days AS "Days" ON sales.day = "Days".day WHERE "Days".label = 'recent'
SELECT count(*) FROM sales LEFT JOIN days AS "Days" ON sales.day = "Days".day WHERE regexp_like("Days".label, '^rec')
SELECT source.status, sum(source.each) FROM (SELECT status, day, total / items AS each FROM sales) AS source WHERE source.each > 10 AND source.day = date '$day' GROUP BY 1
SELECT count(*) FROM sales WHERE 1 = 1 AND (day = date '$day' OR day = date_add('day', -1, current_date)) AND regexp_extract(note, '[a-z]+') <> 'x'
SELECT count(*) FROM sales WHERE created > now() - interval '36' hour - interval '3' day AND day > current_date - interval '9' day

-- Power BI
select sum("total") as "C1" from (select "day", "total", "total" * "items" as "C2" from sales) as "ITBL" where "day" = DATE '$day' and "C2" > 1
select count(1) from (select "id", "total", cast("day" as timestamp) as "C1" from sales) as "ITBL" where "C1" >= TIMESTAMP '$day 00:00:00' and "C1" < TIMESTAMP '$later 00:00:00'
select "C1", sum("total") from (select "OTBL"."total", "ITBL"."label" as "C1" from sales as "OTBL" inner join days as "ITBL" on ("OTBL"."day" = "ITBL"."day")) as "ITBL" where "C1" = 'recent' group by "C1"
select count(1) from days as "OTBL" inner join sales as "ITBL" on ("OTBL"."day" = "ITBL"."day") where "OTBL"."label" = 'recent'
select count(1) from days as "OTBL" inner join sales as "ITBL" on ("OTBL"."day" = "ITBL"."day") where regexp_like("OTBL"."label", 'rec') and "ITBL"."total" / "ITBL"."items" > 1
select count(1) from sales where "day" in (DATE '$day', DATE '$later', date_add('day', -1, current_date))
select count(1) from sales where cast("id" as decimal(38, 0)) = cast(600 as decimal(38, 0))
select * from (select "status", sum("total") as "a0" from sales where "day" = DATE '$day' group by "status") as "ITBL" where not "a0" is null and "a0" / 2 > 1 limit 1000001
select count(1) from sales where "date_key" = year(DATE '$day') * 10000 + month(DATE '$day') * 100 + day(DATE '$day')
select count(1) from sales where "day" >= date_parse('$later', '%Y-%m-%d')

-- dbt
with source as (select * from sales), renamed as (select id, day, cast(code as integer) as code, total / items as each from source) select count(*), max(each) from renamed where day = date '$day' and code > 1
with orders as (select * from sales where round(total) > 10) select count(*) from orders where day between date '$day' and date '$later'
select count(*) from sales where day = (select max(day) from days) and round(total) > 10
select count(*) from sales where day > (select max(day) - interval '3' day from days)
select count(*) from sales where day > date_add('day', -3, (select coalesce(max(day), date '1900-01-01') from days))
select count(*) from sales where day in (select day from days where regexp_like(label, '^rec'))
select count(*) from sales where day in (select cast(spelt as date) from days where label = 'recent')
select count(*) from sales s join days d on s.day = cast(d.spelt as date) where d.label = 'recent'
select count(*) from sales s join days d on s.day = d.day + interval '1' day where d.label = 'recent'
select count(*) from sales s join days d using (day) where regexp_like(d.label, '^rec') and s.total / s.items > 1
select count(*) from sales s, days d where s.day = d.day and split_part(d.label, 'e', 1) = 'r'
select count(*) from sales s where exists (select 1 from days d where d.day = s.day and regexp_like(d.label, '^rec')) and s.day >= date '$day'
with params as (select date_add('day', -7, current_date) as since) select id from sales, params where day >= since
with months as (select date_trunc('month', day) as month, total from sales) select sum(total) from months where month = date_trunc('month', date '$day')
with hours as (select date_trunc('day', created) as placed, total from sales) select sum(total) from hours where placed = timestamp '$day 00:00:00'
with keyed as (select to_hex(md5(to_utf8(cast(id as varchar)))) as sk, day, total from sales) select count(*) from keyed a join keyed b using (sk) where a.day = date '$day' and b.day = date '$day'
with ranked as (select *, row_number() over (partition by day, status order by total / items desc) as rn from sales) select count(*) from ranked where rn - 1 = 0 and day = date '$day'
select count(*) from (select day, total from sales where cast(code as integer) > 2 union all select day, total from sales where cast(code as integer) < 2) where day = date '$day'
select count(*) from sales cross join unnest(split(note, ' ')) as t (word) where day = date '$day' and regexp_like(word, 'e$')
select count(*) from sales where dt = date_format(current_date - interval '1' day, '%Y-%m-%d')
select count(*) from sales where dt >= format_datetime(date_add('day', -7, now()), 'yyyy-MM-dd')
select count(*) from sales where date_format(day, '%Y-%m-%d') = '$day'
select count(*) from sales where date_diff('day', day, current_date) < 7
select count(*) from sales where day >= last_day_of_month(date_add('month', -1, current_date))
select count(*) from sales where paid >= from_unixtime(to_unixtime(cast(date '$later' as timestamp)))
select count(*) from sales where (day = date '$day' and total / items > 1) or (day = date '$later' and total / items > 2)
