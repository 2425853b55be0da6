# For covid: states joined by a direct flight.
name: flights
