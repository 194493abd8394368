"""Evidence for other tools and for readers: WS1S for MONA, pictures, and finite instances. Nothing here searches."""
