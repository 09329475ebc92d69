"""The ring schedule: I stages side by side, one in each lane of a vector. It takes any code."""
