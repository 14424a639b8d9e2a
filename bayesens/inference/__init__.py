"""Newton ascent and NUTS; the one place that knows PyMC 5 from PyMC 6."""
