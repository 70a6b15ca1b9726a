CREATE SCHEMA iceberg.scoring;
CREATE TABLE iceberg.scoring.transactions (email, cvv, region, amount) AS VALUES
  ('amelie@example.com', '101', 'EMEA', 2400),
  ('chen@example.com', '202', 'APAC', 1750),
  ('dana@example.com', '303', 'NA', 5200),
  ('emilio@example.com', '404', 'LATAM', 1300);
CREATE TABLE iceberg.scoring.leads (email, country) AS VALUES ('farid@example.com', 'FR'), ('greta@example.org', 'DE');

CREATE SCHEMA iceberg.risk;
CREATE TABLE iceberg.risk.customers (name, email, ssn) AS VALUES ('Amelie', 'amelie@example.com', '123-45-6789');

CREATE SCHEMA iceberg.reporting;
CREATE TABLE iceberg.reporting.accounts (name, status) AS VALUES ('Amelie', 'active'), ('Bruno', 'closed');
