-- One row. Locking it makes changes take turns, across gateways too.
CREATE TABLE sluice_store (
  version  INTEGER NOT NULL,
  sequence BIGINT NOT NULL,
  -- Deletions up to this sequence are no longer listed in sluice_records.
  pruned   BIGINT NOT NULL
);
INSERT INTO sluice_store VALUES (0, 0, 0);

-- A deleted record stays for a while without a body, so that other gateways learn of it.
CREATE TABLE sluice_records (
  kind     TEXT NOT NULL,
  id       TEXT NOT NULL,
  sequence BIGINT NOT NULL,
  body     TEXT,
  PRIMARY KEY (kind, id)
);
CREATE INDEX sluice_records_by_sequence ON sluice_records (sequence);

-- The audit events of changes, until a gateway has them in its journal.
CREATE TABLE sluice_outbox (
  sequence BIGINT NOT NULL,
  part     INTEGER NOT NULL,
  -- From then on any gateway may record it, in Unix milliseconds.
  due      BIGINT NOT NULL,
  event    TEXT NOT NULL,
  PRIMARY KEY (sequence, part)
);

CREATE TABLE sluice_tickets (
  name    TEXT NOT NULL PRIMARY KEY,
  value   BYTEA NOT NULL,
  expires BIGINT NOT NULL
);
