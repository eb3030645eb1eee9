"""A simulated brain, and the amplifiers that record it live or without waiting."""
