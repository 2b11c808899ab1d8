"""What the live page is told of a running network, and which tabs wait for its end."""
