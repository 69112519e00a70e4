"""The papers' whole analyses, and cohorts."""
