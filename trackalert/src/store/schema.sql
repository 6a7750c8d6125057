-- Version 1. Times are epoch seconds, and a record is versioned JSON.
CREATE TABLE identity (name TEXT NOT NULL);
INSERT INTO identity VALUES (lower(hex(randomblob(8))));

CREATE TABLE marks (minute INTEGER, hash INTEGER, expires INTEGER NOT NULL, PRIMARY KEY (minute, hash)) WITHOUT ROWID;
CREATE TABLE accounts (login TEXT PRIMARY KEY, revision INTEGER NOT NULL, expires INTEGER NOT NULL, record TEXT NOT NULL);
CREATE TABLE site (period INTEGER, name TEXT, accounts INTEGER NOT NULL, PRIMARY KEY (period, name)) WITHOUT ROWID;
CREATE TABLE failures (hour INTEGER, address TEXT, count INTEGER NOT NULL, PRIMARY KEY (hour, address)) WITHOUT ROWID;
CREATE TABLE victims (address TEXT, login_hash INTEGER, t INTEGER NOT NULL, PRIMARY KEY (address, login_hash)) WITHOUT ROWID;

CREATE TABLE attempts (login TEXT NOT NULL, t REAL NOT NULL, record TEXT NOT NULL);
CREATE INDEX attempts_by_login ON attempts (login, t);
CREATE INDEX attempts_by_time ON attempts (t);

CREATE TABLE alerts (id TEXT PRIMARY KEY, login TEXT NOT NULL, t REAL NOT NULL, record TEXT NOT NULL);
CREATE INDEX alerts_by_login ON alerts (login, t);
CREATE INDEX alerts_by_time ON alerts (t);

CREATE TABLE parcels (id TEXT PRIMARY KEY, channel TEXT NOT NULL, login TEXT NOT NULL, due INTEGER NOT NULL, record TEXT NOT NULL);
CREATE INDEX parcels_by_due ON parcels (channel, due);

PRAGMA user_version = 1;
