"""SQLite is the truth: tables, migrations, the journal, events and backups."""
