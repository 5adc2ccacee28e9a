"""Capacity, sizing, relining and ageing."""
