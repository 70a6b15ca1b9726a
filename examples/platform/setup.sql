CREATE SCHEMA iceberg.raw;
CREATE TABLE iceberg.raw.events (id, email) AS VALUES (1, 'amelie@example.com');

CREATE SCHEMA iceberg.analytics;
CREATE TABLE iceberg.analytics.accounts (name, status, email, phone, ssn, dob, medical_record_number) AS VALUES
  ('Amelie', 'active', 'amelie@example.com', '555-0101', '123-45-6789', DATE '1984-03-07', 9001),
  ('Bruno', 'closed', 'bruno@example.com', '555-0102', '987-65-4321', DATE '1991-11-23', 9002);
