-- A tag whose scale or address changes becomes a new tag, as one whose unit changes does.
CREATE TABLE new_tags (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    unit TEXT NOT NULL,
    coding INTEGER NOT NULL DEFAULT 0,  -- a checksum of the scale, the offset and the address; 0 until it is known
    overdue_at REAL,  -- the time of its last reading that came late and was still its newest
    UNIQUE (name, unit, coding)
);
INSERT INTO new_tags (id, name, unit) SELECT id, name, unit FROM tags;
DROP TABLE tags;
ALTER TABLE new_tags RENAME TO tags;

-- The first row at which a record counted, and the first at which it no longer did. NULL until that row has come.
ALTER TABLE records ADD COLUMN counts_from REAL;
ALTER TABLE records ADD COLUMN counts_until REAL;
CREATE TEMP TABLE noted AS SELECT time, section, event, details FROM journal
    WHERE event IN ('recorded', 'record_withdrawn');
CREATE INDEX temp.noted_by_record ON noted (details);
UPDATE records SET counts_from = coalesce((
    SELECT max(noted.time) FROM noted
    WHERE details = '{"record": ' || records.id || '}' AND event = 'recorded' AND noted.section = records.section
), time);
UPDATE records SET counts_until = coalesce((
    SELECT min(noted.time) FROM noted WHERE details = '{"record": ' || records.id || '}' AND event = 'record_withdrawn'
), counts_from) WHERE withdrawn_by IS NOT NULL;
DROP TABLE noted;

-- The row at which each acceptance took effect. NULL until that row has come.
CREATE TABLE new_acceptances (network TEXT NOT NULL, counts_from REAL, PRIMARY KEY (network, counts_from));
INSERT INTO new_acceptances (network) SELECT network FROM network_acceptances;
DROP TABLE network_acceptances;
ALTER TABLE new_acceptances RENAME TO network_acceptances;
