"""Commands that run the product on simulated plants."""
