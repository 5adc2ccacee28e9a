"""The running daemon: its threads and its clock."""
