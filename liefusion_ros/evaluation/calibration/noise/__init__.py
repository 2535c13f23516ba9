"""How much to trust each source, where its messages do not say."""
