"""Tables and charts for people to read, as plain data: for results in a notebook, and for the reports."""
