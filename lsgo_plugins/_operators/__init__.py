"""The operators that the algorithms share. Speed tricks live here and nowhere else."""
