"""Works out capacity, sizing, relining and ageing."""
