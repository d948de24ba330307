"""Motors and crosslinkers on any model's segments."""
