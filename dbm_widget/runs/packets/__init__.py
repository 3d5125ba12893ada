"""What the page is sent, as bytes."""
