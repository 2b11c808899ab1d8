"""What programs written against a release rely on. Add to these tests, but never change them."""
