"""Building the site: run the sweeps, execute the chapters, then call Jupyter Book."""
