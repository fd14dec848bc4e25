"""The pages: the report, the live page and the listening tests."""
