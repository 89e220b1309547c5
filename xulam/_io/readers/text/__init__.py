"""The parts of reading a text table: its encoding, header, fields and dates."""
