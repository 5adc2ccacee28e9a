"""The liquid in a section: how much there is, where it lies, and when it leaves."""
