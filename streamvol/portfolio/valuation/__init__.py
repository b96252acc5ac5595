"""From positions and the risk factors at one close to the instruments of `risk`."""
