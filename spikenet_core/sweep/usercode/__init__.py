"""Users' models and analyses: loading them, writing them out, and watching what they read and draw."""
