"""Files made elsewhere: small tables (`table`) and recordings in every format (`recording`)."""
