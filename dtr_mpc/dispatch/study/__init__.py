"""A dispatch study: from its file to a network, a DC power flow under each policy, and their results."""
