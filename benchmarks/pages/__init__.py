"""The tables and plots of docs/benchmarks/, in a module for each page. `report.py` calls them."""
