"""What a user can keep or hand to a sceptic: proof files, pictures, and the input for MONA."""
