"""From bytes to tables: archives, encodings, CSV, workbooks, JSON, XML, Parquet, and other programs' files."""
