"""Builds Grafana's dashboards and provisioning. `slugwatch dashboards` writes them; deploy/grafana is its output."""
