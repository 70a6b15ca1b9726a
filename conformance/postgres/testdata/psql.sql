\pset tuples_only on
\pset format unaligned
\o | cut -d '|' -f 1-3
\l
\o
\pset format aligned
\pset tuples_only off
\dn
\dt
\dv
\d
\d people
\d+ adults
\d nothing
\dt tiny.*
SELECT obj_description('people'::regclass), col_description('people'::regclass, 2);
SELECT id, name, ssn, born, balance, tags FROM people ORDER BY id;
SELECT name FROM people WHERE name ILIKE 'o''b%' AND id::text = '2';
SELECT id::text AS id, nme
  FROM people;
SELECT * FROM memory.elsewhere.plans;
CREATE TABLE own_notes (id int4, note text) \; INSERT INTO own_notes VALUES (1, E'a\tb'), (2, $$it's$$) \; TABLE own_notes \; DROP TABLE own_notes;
\set FETCH_COUNT 1
SELECT id FROM people ORDER BY id;
\unset FETCH_COUNT
USE tpch.tiny;
\dt nat*
\d region
