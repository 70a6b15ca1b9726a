CREATE SCHEMA iceberg.energy;
CREATE TABLE iceberg.energy.meters (id, owner) AS VALUES (1, 'Amelie Martin');
