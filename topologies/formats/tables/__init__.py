"""The parts of reading a table: its lines, headings, units and numbers."""
