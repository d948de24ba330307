"""Motors and crosslinkers: binding laws, and what bound heads do."""
