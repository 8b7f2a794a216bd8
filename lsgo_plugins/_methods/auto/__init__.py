"""Auto: learn the structure, give each part several searches, and fund those that pay."""
