"""Physics over time: blocks of aligned readings and the carried state go in, results come out."""
