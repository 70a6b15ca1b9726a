CREATE SCHEMA iceberg.core;
CREATE SCHEMA iceberg.hr;
CREATE SCHEMA iceberg.landing;
CREATE SCHEMA iceberg.work;
CREATE SCHEMA iceberg.marts;
CREATE SCHEMA iceberg.security;
CREATE TABLE iceberg.core.customers (id, email, address, region) AS VALUES
  (1, 'amelie@example.com', CAST(ROW('1 Rue Haute', 'Lyon') AS row(street varchar, city varchar)), 'EU'),
  (2, 'bruno@example.com', CAST(ROW('2 Main Street', 'Boston') AS row(street varchar, city varchar)), 'US');
CREATE TABLE iceberg.core.payments (id, payer, amount, booked_in) AS VALUES
  (10, 'amelie@example.com', 120, 'EU'),
  (11, 'bruno@example.com', 75, 'US');
CREATE TABLE iceberg.hr.salaries (name, salary) AS VALUES ('Chen', 70000);
CREATE TABLE iceberg.landing.leads (id, note) AS VALUES (1, 'Call Dana on 555-0104');
CREATE TABLE iceberg.security.entitlements (username, region) AS VALUES ('ann', 'EU'), ('sam', 'EU'), ('ivy', 'EU'), ('ivy', 'US');
