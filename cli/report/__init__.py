"""`report.html`: one page that opens offline. Its template, style and scripts are in `page/`."""
