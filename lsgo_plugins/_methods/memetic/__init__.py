"""Methods that alternate a population with local searches."""
