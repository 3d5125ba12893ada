"""Tests in a real browser. The package scopes the fixtures, so Playwright ends with it."""
