"""Tables, plots and reports made from results."""
