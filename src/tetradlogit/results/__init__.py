"""What a fit returns: estimates, tests, summaries and saved files."""
