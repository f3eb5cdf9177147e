"""What is known of the base forecasts' errors."""
