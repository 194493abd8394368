"""The command `synth`. `synthesize` puts together the steps, each of which has a folder."""
