"""From meter, price and weather files to `[day, step]` arrays on the site's calendar."""
