"""Showing models and results: text, LaTeX, diagrams, plots and the report."""
