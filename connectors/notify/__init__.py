"""Delivers notices by mail and chat, webhooks, MQTT and Alertmanager."""
