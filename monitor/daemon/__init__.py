"""The scheduled cycle, and the wiring of sources, analysis, rules, store and sinks."""
