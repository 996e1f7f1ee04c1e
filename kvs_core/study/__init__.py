"""What only the book needs: simulations, the HIV study, sweeps, plots and the site."""
