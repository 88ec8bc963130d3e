"""What a real radio needs before estimation: screening, DC, chain gains and carrier offset."""
