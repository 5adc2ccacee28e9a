"""Simulates a field whose truth is known, and serves it over real OPC UA and MQTT, for the demo and the tests."""
