"""Formulas: gains from events, Mason's rule, elimination and the results built on them."""
