"""Many files: results in a folder, or a film."""
