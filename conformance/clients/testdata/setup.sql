CREATE TABLE iceberg.scoring.transactions (
  id integer, email varchar COMMENT 'Who paid', region varchar, amount integer, day date, cvv varchar
) COMMENT 'Card payments' WITH (partitioning = ARRAY['region']);
INSERT INTO iceberg.scoring.transactions VALUES
  (1, 'amelie@example.com', 'EMEA',  2400, DATE '2026-03-01', '777001secret'),
  (2, 'bruno@example.com',  'EMEA',   180, DATE '2026-03-02', '777002secret'),
  (3, 'chen@example.com',   'APAC',  1750, DATE '2026-03-03', '777003secret'),
  (4, 'dana@example.com',   'NORAM', 5200, DATE '2026-03-04', '777004secret'),
  (5, 'emilio@example.com', 'LATAM', 1300, DATE '2026-03-05', '777005secret');
CREATE VIEW iceberg.scoring.spenders AS SELECT email, amount FROM iceberg.scoring.transactions WHERE amount > 1000;
CREATE TABLE iceberg.payroll.salaries (pay integer);
