"""The search for few holdings and no tiny positions. docs/few-holdings.md describes the method."""
