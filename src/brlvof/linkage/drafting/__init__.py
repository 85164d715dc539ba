"""The guesses behind `brlvof init`. Each is a general rule about the two files; none sees any true pair."""
