"""The alarm engine: numbers and a time go in, events come out. No I/O, no clock, no gas."""
