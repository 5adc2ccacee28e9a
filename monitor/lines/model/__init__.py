"""What is known of each section before any reading arrives."""
