"""From a table and a model to a fitted curve: `fit`, its result and its kind of case file."""
