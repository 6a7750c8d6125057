-- What version 3 adds: attempts that are alike share a row. Those in the table `attempts` stay there until they expire.
CREATE TABLE logins (login TEXT, likeness INTEGER, count INTEGER NOT NULL, first REAL NOT NULL, last REAL NOT NULL, record TEXT NOT NULL, PRIMARY KEY (login, likeness)) WITHOUT ROWID;

PRAGMA user_version = 3;
