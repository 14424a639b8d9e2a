"""What is coming, and where: a forecast as a picture and as a page that needs no server."""
