"""The outward ends of alarm delivery: mail and chat, webhooks, MQTT, Alertmanager and an OPC UA server."""
