"""Readers and writers of users' tables, surveillance data, FluSight files and hubs."""
