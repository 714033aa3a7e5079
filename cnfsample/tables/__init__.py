"""Smart-table compression."""
