"""What NOCCs with places and domains need: light times, their books, and joint decisions."""
