"""A field whose truth is known, served over real OPC UA and MQTT. Only the demo and tests use it."""
